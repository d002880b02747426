"""Checking traced equations against the code that they came from. It is a test, not a proof."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cpagen.errors import ModelError
from cpagen.tracing.core.graph import RELATIONS, Node, in_floats, in_order
from cpagen.tracing.core.marks import marking
from cpagen.tracing.recording import Recording, Setting
from cpagen.tracing.samples import Sampler
from cpagen.tracing.tracer import flattened, located

POINTS = 100  # in each group
AGREEMENT = 1e-9  # of how much a value varies in its group
ROUNDING = 300  # times the change that rounding each step of the equations makes


def code_values(recording: Recording, x: Any, u: Any, parameters: dict[str, Any]) -> np.ndarray:
    """The rates, outputs and constraints, with nan where the code has no value."""
    count = len(recording.rates + recording.outputs + recording.constraints)
    try:
        with np.errstate(all="ignore"):
            found = np.array(flattened(recording.code.run(x, u, parameters)))
    except (ArithmeticError, ValueError):  # as math.sqrt reports what numpy calls nan
        return np.full(count, np.nan)
    except Exception as error:
        raise located(error, "the code, which fails on plain numbers") from None
    if len(found) != count:
        raise ModelError(f"The code returns {len(found)} values on numbers, and {count} traced.")
    return np.where(found.imag == 0, found.real, np.nan).astype(float)


class Comparison:
    """`changed` gives new values to some of the parameters' keys."""

    def __init__(self, recording: Recording, setting: Setting, changed: Mapping[str, Any]) -> None:
        self.recording, self.setting, self.changed = recording, setting, dict(changed)
        self.results = recording.rates + recording.outputs + recording.constraints
        self.nodes = in_order(self.results + recording.requirements)
        every = in_order(self.results + recording.requirements + recording.forks)
        self.switches = [n for n in every if n.op in (*RELATIONS, "Max", "Min", "Abs", "sign")]
        self.switching = in_order(arg for node in self.switches for arg in node.args)
        self.names = [*setting.states, *setting.inputs, *setting.uncertain]
        self.random = np.random.default_rng(1)

    def _values(self, nodes: list[Node], points: np.ndarray, is_blurred: bool = False) -> Any:
        recording, columns = self.recording, dict(zip(self.names, points.T))
        symbols = {
            name: columns[key] if key in self.setting.uncertain else self.changed.get(key, value)
            for (name, key), value in zip(recording.keys.items(), recording.values.values())
        }
        errors = 1 + 2.3e-16 * self.random.integers(-2, 3, (61, len(points)))
        turns = iter(self.random.integers(61, size=len(nodes)))
        floats = {
            name: np.asarray(value, dtype=float) for name, value in (columns | symbols).items()
        }
        return in_floats(nodes, floats, (lambda v: v * errors[next(turns)]) if is_blurred else None)

    def _table(self, values: Any, nodes: list[Node], count: int) -> np.ndarray:
        return np.array([values[node] + np.zeros(count) for node in nodes]).reshape(-1, count).T

    def heights(self, points: np.ndarray) -> np.ndarray:
        values = self._values(self.switching, points)
        for node in self.switches:
            values[None, node] = values[node.args[0]] - sum(values[arg] for arg in node.args[1:])
        return self._table(values, [(None, node) for node in self.switches], len(points))  # type: ignore[misc]

    def _code(self, point: np.ndarray) -> np.ndarray:
        n, m = len(self.setting.states), len(self.setting.inputs)
        varying = dict(zip(self.setting.uncertain, point[n + m :].tolist()))
        parameters = {**self.recording.given, **self.changed, **varying}
        return code_values(self.recording, point[:n], point[n : n + m], parameters)

    def check(self, groups: list[np.ndarray]) -> None:
        points, ends = np.concatenate(groups), np.cumsum([*map(len, groups)])[:-1]
        values, count = self._values(self.nodes, points), len(points)
        is_followed: Any = self._table(values, self.recording.requirements, count).all(axis=1)
        ours = self._table(values, self.results, count)
        blurred = (self._values(self.nodes, points, is_blurred=True) for _ in range(2))
        noise = np.max(
            [np.abs(self._table(v, self.results, count) - ours) for v in blurred], axis=0
        )
        for rows in np.split(np.arange(count), ends):
            if len(rows := rows[is_followed[rows]]):
                self._check_group(points[rows], ours[rows], noise[rows])

    def _check_group(self, points: np.ndarray, ours: np.ndarray, noise: np.ndarray) -> None:
        theirs = np.array([*map(self._code, points)])
        usual = np.quantile(np.nan_to_num(noise, posinf=0), 0.7, axis=0)
        finite = np.where(np.isfinite(theirs), theirs, np.nan)
        variation = np.nan_to_num(np.fmax.reduce(finite) - np.fmin.reduce(finite))
        allowed = AGREEMENT * variation + ROUNDING * (noise + usual) + 1e-13 * np.abs(ours)
        differ = ~(np.abs(ours - theirs) <= allowed)
        # Where the equations have no value the proof refuses them. With a large input the code
        # may overflow, or refuse, where they do not.
        n, m = len(self.setting.states), len(self.setting.inputs)
        is_calm = (
            np.abs(points[:, n : n + m] - self.setting.rest[n:]).max(axis=1, initial=0) <= 1e-2
        )
        differ &= np.isfinite(noise) & (np.isfinite(theirs) | is_calm[:, None])
        for row, k in np.argwhere(differ)[:1]:
            raise self._difference(points[row], k, theirs[row, k], ours[row, k])

    def _difference(self, point: np.ndarray, k: int, theirs: float, ours: float) -> ModelError:
        names = [f"{x}'" for x in self.setting.states]
        names += [f"output {k + 1}" for k in range(len(self.recording.outputs))]
        names += [f"constraint {k + 1}" for k in range(len(self.recording.constraints))]
        pairs = [*zip(self.names, point), *self.changed.items()]
        place = ", ".join(f"{name} = {value:.6g}" for name, value in pairs[:8])
        return ModelError(
            f"The traced equations differ from the code: at {place}{', ...' * (len(pairs) > 8)}, "
            f"it gives {names[k]} = {theirs:.12g}, and they give {ours:.12g}. The code must depend "
            "on its arguments alone, with no memory or random numbers, and compute in float64."
        )


def compare(
    recording: Recording, setting: Setting, changed: Mapping[str, Any], count: int = POINTS
) -> None:
    """Raises ModelError at the first difference."""
    comparison, sampler = Comparison(recording, setting, changed), Sampler(setting, count)
    with np.errstate(all="ignore"), marking():
        groups = list(sampler.groups())
        if comparison.switches:
            groups.append(sampler.beside_seams(comparison.heights, np.concatenate(groups)))
        comparison.check(groups)
