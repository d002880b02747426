"""Lookup tables: numpy's and scipy's linear interpolation, as sums of ramps."""

import bisect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cpagen.tracing.core.paths import require
from cpagen.tracing.core.state import Untraceable, current
from cpagen.tracing.values.arrays import boxed, each, hooked, where
from cpagen.tracing.values.merging import joined
from cpagen.tracing.values.scalars import traced


def _knots(values: Any) -> list[float]:
    knots = [float(knot) for knot in boxed(values)]
    if not all(a < b for a, b in zip(knots, knots[1:])):
        raise Untraceable("A table's knots must increase. Sort them, with their values.")
    return knots


def _ramps(x: Any, knots: list[Any], heights: Any, extends: bool) -> Any:
    """Along the first axis of the heights. Past the ends it is level, unless it extends."""
    exact = [hooked(each(traced, height)) for height in heights]
    total = exact[0]
    ends: list[Any] = [traced(knot) for knot in knots]
    for k, (a, b) in enumerate(zip(ends, ends[1:])):
        inside = x if extends and k == 0 else np.maximum(x, a)
        inside = inside if extends and k == len(knots) - 2 else np.minimum(inside, b)
        total = total + (exact[k + 1] - exact[k]) / (b - a) * (inside - a)
    return total


def _bounded(x: Any, knots: list[float], value: Any, outside: Any) -> Any:
    """`outside` is the pair of values beyond the ends, or None if the code fails there."""
    if outside is None or np.isnan(outside).any():
        require(traced((x >= knots[0]) & (x <= knots[-1])).condition())
        return value
    return where(x < knots[0], outside[0], where(x > knots[-1], outside[1], value))


def _at_each(function: Callable[[Any], Any], x: Any) -> Any:
    x = boxed(x)
    found = boxed([function(traced(item)) for item in x.flat])
    return hooked(np.asarray(found).reshape(x.shape + found.shape[1:]))


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if period is not None:
        raise Untraceable("np.interp with a period cannot be traced. Wrap the argument with %.")
    knots = [*boxed(xp)]
    for a, b in zip(knots, knots[1:]):  # a knot may be a parameter
        if (rises := traced(a < b).condition()).at_guess == 0:
            raise Untraceable("A table's knots must increase. Sort them, with their values.")
        require(rises)

    def value(at: Any) -> Any:
        found = _ramps(at, knots, boxed(fp), extends=False)
        found = found if left is None else where(at < knots[0], left, found)
        return found if right is None else where(at > knots[-1], right, found)

    return _at_each(value, x)


def searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    search = partial({"left": bisect.bisect_left, "right": bisect.bisect_right}[side], _knots(a))

    def cell(at: Any) -> Any:
        current().indexed.add(at.node)
        return joined("searchsorted", lambda: np.int64(search(at)))

    return _at_each(cell, v)


def digitize(x: Any, bins: Any, right: bool = False) -> Any:
    return searchsorted(bins, x, "left" if right else "right")


def _one_dimensional(table: Any, x: Any) -> Any:
    if table._kind != "linear" or table.y.ndim > 1 and table.axis and np.ndim(x):
        raise Untraceable("Only linear interpolation at one point can be traced. Use that.")
    knots, heights = _knots(table.x), np.moveaxis(table.y, table.axis, 0)
    extends = isinstance(table.fill_value, str)

    def value(at: Any) -> Any:
        found = _ramps(at, knots, heights, extends=True)
        if extends:
            return found
        fills = table.fill_value if isinstance(table.fill_value, tuple) else [table.fill_value] * 2
        if not table.bounds_error and np.array_equal(fills, heights[[0, -1]]):
            return _ramps(at, knots, heights, extends=False)
        return _bounded(at, knots, found, None if table.bounds_error else fills)

    return _at_each(value, x)


def _on_grid(table: Any, xi: Any, method: str | None = None) -> Any:
    if (method or table.method) != "linear":
        raise Untraceable('Only method="linear" can be traced.')
    grid = [_knots(axis) for axis in table.grid]
    points = np.stack(np.broadcast_arrays(*xi), axis=-1) if isinstance(xi, tuple) else boxed(xi)
    shape = points.shape[:-1] if points.ndim > 1 or isinstance(xi, tuple) else (-1,)

    def value(point: Any) -> Any:
        found = table.values
        for at, knots in zip(map(traced, point), grid):
            found = _ramps(at, knots, found, extends=True)
        for at, knots in zip(map(traced, point), grid):
            if table.bounds_error or table.fill_value is not None:
                fills = None if table.bounds_error else [table.fill_value] * 2
                found = _bounded(at, knots, found, fills)
        return found

    values = boxed([value(point) for point in points.reshape(-1, len(grid))])
    return hooked(np.asarray(values).reshape((*shape, *values.shape[1:])))


def _spline(spline: Any, x: Any) -> Any:
    if spline.k != 1 or spline.extrapolate not in (True, False) or spline.axis:
        raise Untraceable("Only splines of degree 1 can be traced.")
    knots = _knots(spline.t[1:-1])

    def value(at: Any) -> Any:
        found = _ramps(at, knots, spline.c, extends=True)
        return found if spline.extrapolate else _bounded(at, knots, found, None)

    return _at_each(value, x)


def _surface(spline: Any, x: Any, y: Any, grid: bool = True) -> Any:
    if tuple(spline.degrees) != (1, 1) or np.size(x) * np.size(y) != 1:
        raise Untraceable("Only splines of degree 1, at one point, can be traced.")
    axes = [_knots(knots[1:-1]) for knots in spline.get_knots()]
    found = spline.get_coeffs().reshape(*map(len, axes))
    for at, knots in zip((x, y), axes):
        found = _ramps(traced(boxed(at).flat[0]), knots, found, extends=False)
    return hooked(np.asarray(boxed(found)).reshape((1, 1) if grid else np.shape(x)))


def interpolator(function: Any) -> Callable[..., Any] | None:
    """The traced form of one of scipy's interpolators."""
    table = getattr(function, "__self__", function)
    if not str(getattr(table, "__module__", "")).startswith("scipy.interpolate"):
        return None
    from scipy import interpolate

    if function is interpolate.interpn:
        return lambda points, values, xi, *options, **how: _on_grid(
            interpolate.RegularGridInterpolator(points, values, *options, **how), xi
        )
    if isinstance(table, interpolate.RectBivariateSpline) and table is not function:
        return partial(_surface, table, grid=False) if function.__name__ == "ev" else None
    kinds: dict[type, Callable[..., Any]] = {
        interpolate.interp1d: _one_dimensional,
        interpolate.RegularGridInterpolator: _on_grid,
        interpolate.BSpline: _spline,
        interpolate.RectBivariateSpline: _surface,
    }
    return partial(kinds[type(function)], function) if type(function) in kinds else None
