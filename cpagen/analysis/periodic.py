"""Periodic orbits with a large ratio of output to input, by multiple shooting."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from cpagen.analysis.claim import Claim
from cpagen.analysis.orbit_starts import NODES, first_orbits
from cpagen.analysis.simulation import advance, fastest_rate
from cpagen.solver.common.scaled_model import Array

MOST_SUBSTEPS, NUDGE = 16, 1e-7


class Shooting:
    """The unknowns are the state and input at each node, then the logarithm of the period."""

    def __init__(self, claim: Claim, substeps: int) -> None:
        self.claim, self.substeps = claim, substeps
        self.n, self.width = claim.dynamics.n, claim.dynamics.n + claim.dynamics.m
        nodes = np.arange(NODES * self.width).reshape(NODES, -1)
        # The unknowns on which each segment depends: its own node, the next input and the period.
        self.reads = np.c_[
            nodes, np.roll(nodes, -1, axis=0)[:, self.n :], np.full(NODES, nodes.size)
        ]
        self.next_states = np.roll(nodes, -1, axis=0)[:, : self.n]
        self._linearised = lru_cache(maxsize=1)(self._linearise)

    def paths(self, segments: Array) -> Array:
        x, start, end, period = np.split(segments, [self.n, self.width, -1], axis=1)
        inputs = [start + (end - start) * k / self.substeps for k in range(self.substeps + 1)]
        path = [x]
        for first, second in zip(inputs, inputs[1:]):
            path.append(
                advance(self.claim, path[-1], first, second, np.exp(period) / NODES / self.substeps)
            )
        return np.array(path)

    def outcomes(self, segments: Array) -> Array:
        """Each segment's last state, mean squared output and mean squared input."""
        path, (start, end) = self.paths(segments), np.split(segments[:, self.n : -1], 2, axis=1)
        shares = np.arange(self.substeps)[:, None, None] / self.substeps
        outputs = self.claim.dynamics.outputs(
            self.claim.clipped(path[:-1]), start + (end - start) * shares
        )
        output = (outputs**2).sum(axis=2).mean(axis=0)
        return np.c_[path[-1], output, (start**2 + start * end + end**2).sum(axis=1) / 3]

    def _linearise(self, key: bytes) -> tuple[Array, Array]:
        unknowns, count = np.frombuffer(key), self.reads.shape[1]
        nudged = unknowns[self.reads] + NUDGE * np.eye(count + 1, count)[:, None]
        results = self.outcomes(nudged.reshape(-1, count)).reshape(count + 1, NODES, -1)
        slopes = np.zeros((NODES, self.n + 2, len(unknowns)))
        slopes[np.arange(NODES)[:, None], :, self.reads] = (results[:-1] - results[-1]).swapaxes(
            0, 1
        ) / NUDGE
        return results[-1], slopes

    def cost(self, unknowns: Array) -> tuple[float, Array]:
        values, slopes = self._linearised(unknowns.tobytes())
        output, effort = values[:, -2:].sum(axis=0) + 1e-30
        d_output, d_effort = slopes[:, -2:].sum(axis=0)
        return np.log(effort / output), d_effort / effort - d_output / output

    def gaps(self, unknowns: Array) -> Array:
        return (
            self._linearised(unknowns.tobytes())[0][:, : self.n] - unknowns[self.next_states]
        ).ravel()

    def gap_slopes(self, unknowns: Array) -> Array:
        slopes = self._linearised(unknowns.tobytes())[1][:, : self.n]
        return (slopes - np.eye(len(unknowns))[self.next_states]).reshape(-1, len(unknowns))

    def optimise(self, unknowns: Array, shrink: float, tick: Callable[..., None]) -> Array:
        """The nodes are kept within a shrunken claim, since the orbit bulges between them."""
        claim, states = self.claim, self.reads[:, : self.n]

        def room(z: Array) -> Array:
            return claim.room(z[states] / shrink).ravel()

        def room_slopes(z: Array) -> Array:
            base = claim.room(z[states] / shrink)
            slopes = np.zeros((*base.shape, len(z)))
            for axis, step in enumerate(NUDGE * np.eye(self.n)):
                slopes[np.arange(NODES), :, states[:, axis]] = (
                    claim.room((z[states] + step) / shrink) - base
                ) / NUDGE
            return slopes.reshape(-1, len(z))

        node = [*zip(claim.dynamics.lo * shrink, claim.dynamics.hi * shrink)]
        node += [(-claim.input_bound, claim.input_bound)] * claim.dynamics.m
        constraints = [{"type": "eq", "fun": self.gaps, "jac": self.gap_slopes}]
        if claim.W or claim.dynamics.plant.has_constraints:
            constraints.append({"type": "ineq", "fun": room, "jac": room_slopes})
        bounds = [*node * NODES, (unknowns[-1] - 0.7, unknowns[-1] + 0.7)]
        options = {"maxiter": 100, "ftol": 1e-7}
        return minimize(
            self.cost,
            unknowns,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            callback=tick,
            options=options,
        ).x

    def ratio(self, unknowns: Array) -> float | None:
        """From a finer integration: 0 if the orbit does not close, None if it leaves the claim."""
        claim, segments = self.claim, unknowns[self.reads]
        finer = Shooting(claim, 4 * self.substeps)
        results, inputs = finer.outcomes(segments), segments[:, self.n : self.width]
        forcing = claim.dynamics.at("G", claim.clipped(segments[:, : self.n])) @ inputs[..., None]
        gaps = np.abs(results[:, : self.n] - unknowns[self.next_states]).sum()
        if not gaps < 2e-3 * np.abs(forcing).sum() * np.exp(unknowns[-1]) / NODES:
            return 0.0
        inside = claim.holds_at(finer.paths(segments).reshape(-1, self.n)).all()
        if not inside or np.abs(inputs).max() > claim.input_bound * (1 + 1e-9):
            return None
        return float(np.sqrt(results[:, -2].sum() / results[:, -1].sum()))


def periodic_ratios(claim: Claim, tick: Callable[..., None]) -> Iterator[float]:
    for x, u, period in first_orbits(claim):
        substeps = max(2, int(2 * period / NODES * fastest_rate(claim, x)) + 1)
        if substeps > MOST_SUBSTEPS:  # too stiff for an explicit integrator
            continue
        shooting, unknowns = Shooting(claim, substeps), np.append(np.c_[x, u], np.log(period))
        for shrink in (0.996, 0.992, 0.98):
            unknowns = shooting.optimise(unknowns, shrink, tick)
            ratio = shooting.ratio(unknowns) if np.isfinite(unknowns).all() else 0.0
            if ratio is not None:
                yield ratio
                break
