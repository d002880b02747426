"""Looking for equilibria by Newton's method."""

import numpy as np
from flint import fmpq

from cpagen.symbolic.floats import as_float, evaluated
from cpagen.verifier.algebra.calculus import derivative
from cpagen.verifier.algebra.expressions import Expr, Values
from cpagen.verifier.algebra.intervals import Interval, Undefined

_STARTS, _STEPS = 400, 90
PRECISE = fmpq(1, 10**45)  # of the domain


class Newton:
    def __init__(self, rates: list[Expr], states: list[Expr]) -> None:
        self.rates, self.states = rates, states
        self.slopes = [derivative(rate, x) for rate in rates for x in states]
        self.lo, self.hi = np.array(
            [[as_float(x.range.lo), as_float(x.range.hi)] for x in states]
        ).T
        self.widths = self.hi - self.lo

    def jacobians(self, points: np.ndarray) -> np.ndarray:
        slopes = evaluated(self.slopes, dict(zip(self.states, points.T)))
        return slopes.reshape(len(points), len(self.rates), len(self.states))

    def _steps(self, points: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In widths of the domain; and the residual, as the distance that would explain it."""
        with np.errstate(all="ignore"):
            slopes = np.nan_to_num(self.jacobians(points) * self.widths, posinf=0, neginf=0)
            sizes = np.abs(slopes).max(axis=2) + 1e-300
            scaled = np.clip(np.nan_to_num(rates / sizes, nan=1e6), -1e6, 1e6)
        steps = np.linalg.pinv(slopes / sizes[..., None], 1e-14) @ scaled[..., None]
        return steps[..., 0], np.abs(scaled).max(axis=1)

    def settle(self, points: np.ndarray, reach: float = 0.0) -> np.ndarray:
        """The zeros that these points lead to, within `reach` widths of the domain."""
        found, lo, hi = [], self.lo - reach * self.widths, self.hi + reach * self.widths
        noise = 1e-13 * (1 + np.maximum(-self.lo, self.hi) / self.widths).max()
        for count in range(_STEPS):
            rates = evaluated(self.rates, dict(zip(self.states, points.T)))
            steps, residuals = self._steps(points, rates)
            lengths = np.abs(steps).max(axis=1)
            done = np.maximum(lengths, residuals) < (noise if count < _STEPS - 1 else 1e4 * noise)
            shortened = steps / np.maximum(lengths / (0.25 + reach), 1)[:, None]
            moved = np.clip(points - shortened * self.widths, lo, hi)
            found.append(moved[done])
            is_stuck = (moved == points).all(axis=1)
            points = moved[~done & ~is_stuck]
            if not len(points):
                break
        return np.concatenate(found)

    def search(self, guess: np.ndarray) -> list[np.ndarray]:
        """The distinct zeros found in the domain, nearest first."""
        random = np.random.default_rng(0)
        starts = random.uniform(self.lo, self.hi, (_STARTS // (1 + len(guess) // 8), len(guess)))
        centre = np.clip(guess, self.lo, self.hi)
        starts[::2] = centre + (starts[::2] - centre) * random.random((len(starts[::2]), 1)) ** 4
        distinct: list[np.ndarray] = []
        for point in self.settle(np.r_[[centre], starts]):
            if all(self.distance(point, other) > 1e-7 for other in distinct):
                distinct.append(point)
        return sorted(distinct, key=lambda point: self.distance(point, guess))

    def distance(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(np.abs((first - second) / self.widths).max())

    def polish(self, start: np.ndarray) -> list[fmpq]:
        """With exact residuals, each step gains about as many digits as a float has."""
        point = [fmpq(*x.as_integer_ratio()) for x in start]
        for _ in range(12):
            values = Values(zip(self.states, map(Interval.of, point)))
            try:
                rates = [as_float(values[rate].middle()) for rate in self.rates]
            except Undefined:
                break
            floats = np.array([[as_float(x) for x in point]])
            step = self._steps(floats, np.array([rates]))[0][0]
            point = [x - fmpq(*d.as_integer_ratio()) for x, d in zip(point, step * self.widths)]
            if np.abs(step).max() < as_float(PRECISE):
                break
        return point
