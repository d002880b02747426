"""The ellipsoid that withstands the largest input, judged at sample points of its surface."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize

from cpagen.solver.common.ellipsoids import (
    driven_ellipsoids,
    natural_sizes,
    root_of_inverse,
    round_lyapunov,
)
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.common.solving import LARGEST_INPUT
from cpagen.solver.mesh.search_state import Problem

SHELLS = np.array([1, 0.7, 0.35])  # inside, it need only fall with no input
# Of the slowest decay rate. With more states the mesh is coarser, and its errors need more room.
LEAST_FALL = {1: 0.02, 2: 0.02, 3: 0.05}
COARSE_FALL = 0.1
ROUNDNESS = 0.03  # the weight of its radius beside û


class EllipsoidSearch:
    """An ellipsoid is the unit ball's image under T. Caution leaves room for a mesh's errors."""

    def __init__(self, problem: Problem, caution: float = 1.0) -> None:
        self.dynamics, self.linear, n = problem.dynamics, problem.linear, problem.dynamics.n
        self.room = np.minimum(-self.dynamics.lo, self.dynamics.hi)
        self.decay = -np.linalg.eigvals(self.linear.A).real.max()
        self.least_fall = LEAST_FALL.get(n, COARSE_FALL) * self.decay * caution
        self.roundness = ROUNDNESS * caution
        self.enough = LARGEST_INPUT
        if problem.run.options.goal == "region" and (wanted := problem.run.input_bound):
            # Once it withstands that input with room to spare, only its size counts.
            self.enough, self.roundness = 1.2 * wanted / self.dynamics.input, 0.5
        self.random = np.random.default_rng(0)
        self.directions = self.unit(self.random.normal(size=(min(12 * 6 ** (n - 1), 1500), n)))

    @staticmethod
    def unit(vectors: Array) -> Array:
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    def rates(self, T: Array, directions: Array) -> tuple[Array, Array]:
        """How fast the radius grows with no input, and with each unit of the worst input."""
        x, normals = directions @ T.T, self.unit(directions) @ np.linalg.inv(T)
        points = self.dynamics.clipped(x)
        drift = (normals * self.dynamics.at("f", points)).sum(axis=-1) / np.linalg.norm(
            directions, axis=-1
        )
        effect = np.abs(normals[..., None, :] @ self.dynamics.at("G", points)).sum(axis=(-2, -1))
        return np.nan_to_num(drift, nan=1e30) + self.least_fall, np.nan_to_num(effect) + 1e-300

    def excess(self, T: Array, directions: Array) -> Array:
        """Positive where it leaves the domain or breaks a constraint."""
        beyond = np.linalg.norm(T, axis=1) / self.room - 1
        if self.dynamics.plant.has_constraints:
            limits = self.dynamics.at("constraints", self.dynamics.clipped(directions @ T.T))
            beyond = np.append(beyond, np.nan_to_num(limits, nan=1).max(axis=0))
        return beyond

    def weakest(self, T: Array, count: int) -> tuple[Array, float]:
        """The directions that withstand least, sharpened by random steps; and the û there."""

        def bounds(directions: Array) -> Array:
            drift, effect = self.rates(T, directions)
            return np.where(drift < 0, -drift / effect, -drift)

        whitened = np.linalg.solve(T, self.linear.A @ T)
        axes = np.linalg.eigh(whitened + whitened.T)[1].T  # a stiff model is slow only near these
        pool = np.r_[self.directions, axes, -axes]
        found = pool[np.argsort(bounds(pool))[:count]]
        for step in np.geomspace(0.3, 1e-4, 14):
            trials = self.unit(found + step * self.random.normal(size=(8, *found.shape)))
            trials = np.r_[[found], trials]
            found = trials[bounds(trials).argmin(axis=0), np.arange(len(found))]
        inside = self.rates(T, SHELLS[1:, None, None] * pool)[0].max()
        is_valid = inside < 0 and self.excess(T, pool).max() < 1e-3
        return found, min(float(bounds(found).min()), self.enough) if is_valid else -np.inf

    def step(self, T: Array, bound: float, weak: Array, trust: float) -> Array:
        n, lower = len(T), np.tril_indices(len(T))
        some = self.directions[:300]
        surface = np.r_[
            some,
            weak,
            self.unit(weak + trust / 3 * self.random.normal(size=(4, *weak.shape))).reshape(-1, n),
        ]
        points = np.r_[surface, some[:60] * SHELLS[1], some[:60] * SHELLS[2]]
        driven = np.arange(len(points)) < len(surface)
        drift, effect = self.rates(T, points)
        sizes = np.abs(drift) + bound * effect + self.decay

        def moved(z: Array) -> Array:
            change = np.zeros((n, n))
            change[lower] = z[:-1]
            return T @ (np.eye(n) + (change + change.T) / 2)

        def slack(z: Array) -> Array:
            drift, effect = self.rates(moved(z), points)
            falls = -(drift + bound * (1 + z[-1]) * effect * driven) / sizes
            return np.append(np.maximum(falls, -1e3), -self.excess(moved(z), some))

        gains = np.append(self.roundness / n * (lower[0] == lower[1]), 1)
        found = minimize(
            lambda z: (-gains @ z, -gains),
            np.zeros(len(gains)),
            jac=True,
            method="SLSQP",
            bounds=[(-trust / n**0.5, trust / n**0.5)] * len(lower[0])
            + [(-0.5, min(4 * trust, self.enough / bound - 1))],
            constraints={"type": "ineq", "fun": slack},
            options={"maxiter": 6, "ftol": 1e-4},
        )
        return moved(np.nan_to_num(found.x))

    def best_size(self, shapes: list[Array]) -> Array | None:
        """The best multiple of any of these Q."""
        best = (0.0, None)
        for Q in shapes:
            T = root_of_inverse(Q)
            T, last = T / (np.linalg.norm(T, axis=1) / self.room).max(), 0.0
            for _ in range(40):
                drift, effect = self.rates(T, self.directions[:300])
                bound = (
                    (-drift / effect).min() if self.excess(T, self.directions).max() < 1e-3 else 0
                )
                if 0 < last and bound < 1.01 * last:
                    break
                if bound > best[0] and (bound := self.weakest(T, 6)[1]) > best[0]:
                    best = bound, T
                T, last = T * 0.6, bound
        return best[1]

    def merit(self, T: Array, bound: float) -> float:
        return np.log(max(bound, 1e-300)) + self.roundness * np.linalg.slogdet(T)[1] / len(T)

    def starts(self) -> Iterator[Array]:
        """A thin one and a fat one, since a thin one along the driven motion is a local optimum."""
        A, B = self.linear.A, self.linear.B
        units = (natural_sizes(A, B, self.room), self.room)
        thin = [Q for sizes in units for Q, _ in driven_ellipsoids(A, B, sizes)[::2]]
        fat = [
            round_lyapunov((A * sizes / sizes[:, None]).T, np.eye(len(A))) / np.outer(sizes, sizes)
            for sizes in units
        ]
        return (start for start in map(self.best_size, (thin, fat)) if start is not None)

    def best(self, is_late: Callable[[], bool]) -> tuple[Array, float] | None:
        found: list[tuple[Array, float]] = []
        for start in self.starts():
            found.append(self.improved(start, is_late))
            if is_late():
                break
        return max(found, key=lambda pair: self.merit(*pair), default=None)

    def improved(self, T: Array, is_late: Callable[[], bool]) -> tuple[Array, float]:
        (weak, bound), trust = self.weakest(T, 8 * len(T)), 0.5
        for _ in range(60):
            trial = self.step(T, bound, weak, trust)
            trial /= max(1 + self.excess(trial, self.directions[:1])[: len(T)].max(), 1)
            missed, reached = self.weakest(trial, 8 * len(T))
            gained = self.merit(trial, reached) - self.merit(T, bound)
            if gained > 0:
                T, weak, bound = trial, missed, reached
            else:
                weak = np.r_[weak, missed][-40 * len(T) :]
            trust = (
                min(1.5 * trust, 0.6)
                if gained > 0.1 * trust
                else trust * (0.7 if gained > 0.002 else 0.4)
            )
            if trust < 0.01 or is_late():
                break
        return T, bound
