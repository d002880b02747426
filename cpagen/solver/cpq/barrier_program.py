"""One step of the barrier search: a program with linear constraints, in a trust region."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.cpq.barrier_candidate import GAP, Candidate
from cpagen.solver.cpq.control_points import control_means, derivative, gradients
from cpagen.solver.cpq.decrease_condition import MARGIN, Decrease, Rates, central
from cpagen.solver.mesh.programs.affine_arrays import Affine
from cpagen.solver.mesh.programs.cone_program import Program
from cpagen.solver.mesh.search_state import Problem
from cpagen.solver.mesh.triangulation import barycentric_slopes
from cpagen.solver.mesh.volume import on_rim

STIFFNESS = 25  # the weight of the jumps in the gradient, per unit of trust


class TrustRegion:
    """Each node may move by a share of the function's spread nearby."""

    def __init__(self, problem: Problem, current: Candidate, trust: float) -> None:
        self.problem, self.current, self.trust = problem, current, trust
        mesh, values = current.mesh, current.values
        nodes = mesh.nodes.reshape(len(mesh), -1)
        spread = np.ptp(values[nodes], axis=1).repeat(nodes.shape[1])
        radii = trust * np.bincount(nodes.ravel(), spread) / np.bincount(nodes.ravel()) + GAP
        # Only the simplices that the level set can reach need the decrease condition.
        band = on_rim(
            np.concatenate([(values - radii)[mesh.nodes], (values + radii)[mesh.nodes]], axis=1)
        )
        far = ~np.isin(np.arange(len(values)), nodes[band])
        self.radii = np.where(far, np.maximum(radii, np.abs(values) / 2), radii)
        self.decrease = Decrease(problem, mesh, band & ~current.obstacles.blocked)

    def _limits(self, pinned_cells: Array) -> tuple[Array, Array]:
        mesh, obstacles, values = self.current[:3]
        pinned = np.isin(
            np.arange(len(values)), mesh.nodes[self.decrease.cells.owners[pinned_cells]]
        )
        lower, upper = values - self.radii, values + self.radii
        lower = np.where((obstacles.outside | pinned) & (values > 0), np.maximum(lower, GAP), lower)
        upper = np.where((obstacles.inside | pinned) & (values < 0), np.minimum(upper, -GAP), upper)
        return lower, upper

    def _rows(
        self, program: Program, own: Affine, rates: Rates, alpha: Array, input_bound: float
    ) -> Affine:
        """The condition with alpha free to change, at a cost of |change in alpha| * radius.

        That bounds the product of the two changes, so the step's result is itself feasible.
        """
        decrease, cells = self.decrease, self.decrease.cells
        unit = rates.steepness[:, :, None]
        curved = (decrease.E + decrease.inputs.spread).max(axis=(1, 2)) > 0
        sizes = program.magnitudes(gradients(own, cells.slopes) / unit, curved[:, None]) * unit
        along = program.magnitudes(decrease.inputs.parts(own) / unit) * unit
        owned = cells.chosen[:, None]
        changes = program.unknowns((len(owned), 2), owned)
        program.nonpositive(-changes, owned)
        program.nonpositive(changes - 10, owned)
        up, down = (changes[cells.owners, k, None] * (1 + np.abs(alpha)) for k in (0, 1))
        radii = self.radii[cells.mesh.nodes[cells.owners]]
        reach = control_means(decrease.n, lambda a, b, k: radii[:, a, b])
        return (
            derivative(own, sizes, cells.slopes, decrease.F, decrease.E)
            + decrease.effect(along, sizes) * max(input_bound, 0)
            + control_means(decrease.n, lambda a, b, k: own[:, a, b]) * alpha
            + up * (reach + rates.height)
            + down * (reach - rates.height)
            + (10 * MARGIN + min(input_bound, 0)) * rates.steepness
        )

    def _kinks(self, program: Program, new: Affine) -> Affine:
        """Jumps in the gradient.

        Keeping them small shapes the function ahead of the level set, which would otherwise stall
        at the first simplex that it enters.
        """
        mesh = self.current.mesh
        slopes = barycentric_slopes(mesh.corners)
        # Slopes are per extent of the region in each direction, in case it is thin.
        rim = on_rim(self.current.controls)
        centres = mesh.corners[rim].mean(axis=1)
        extents, axes = np.linalg.eigh(centres.T @ centres)
        slopes = slopes @ axes * np.sqrt(np.maximum(extents / extents.max(), 1e-6))
        size = np.abs(gradients(self.current.controls, slopes)).sum(axis=2).mean(axis=1)
        typical = np.median(size[rim])
        common = program.unknowns(mesh.points.shape)[mesh.simplices] * typical
        weight = np.sqrt(STIFFNESS * self.trust / self.decrease.cells.vertices.size)
        jumps = gradients(new[mesh.nodes], slopes) - common
        return jumps * (weight / np.maximum(size, typical))[:, None, None]

    def _keep_steep(self, program: Program, new: Affine) -> None:
        """Fixes the scale at the level set, where smoothing would flatten the function."""
        cells = self.decrease.cells
        rim = on_rim(self.current.controls)[cells.owners]
        nodes, slopes = cells.mesh.nodes[cells.owners[rim]], cells.slopes[rim]
        old = gradients(self.current.values[nodes], slopes).mean(axis=1, keepdims=True)
        weights = old / ((old**2).sum(axis=2, keepdims=True) + 1e-12) / nodes[..., 0].size
        program.nonpositive(1 - (gradients(new[nodes], slopes) * weights).sum(2).sum(1).sum(0))

    def step(self, costs: Array, ceiling: float) -> tuple[Array, Array] | None:
        """Lowers costs . values and raises the input bound towards the ceiling.

        Returns the new values, and for each simplex how much it held the step back.
        """
        current, cells, program = self.current, self.decrease.cells, Program()
        mesh, input_bound = current.mesh, min(current.input_bound, ceiling)
        rates = self.decrease.rates(current.controls)
        lo, hi = self.decrease.multipliers(rates, input_bound)
        alpha = central(lo, hi)[:, None]
        # A simplex just short of the level, which no multiplier serves, stays short of it.
        pinned = (lo > hi) & ~on_rim(current.controls)[cells.owners]
        lower, upper = self._limits(pinned)
        shares, rise = program.unknowns(lower.shape), program.unknowns()
        floors = program.nonpositive(-shares)
        program.nonpositive(shares - 1)
        program.nonpositive(rise + input_bound - ceiling)
        new = shares * (upper - lower) + lower
        rows = self._rows(program, new[mesh.nodes[cells.owners]], rates, alpha, input_bound)
        rows += rise * (
            rates.effect + 1e-3 * rates.effect.mean() if input_bound > 0 else rates.steepness
        )
        scale = rates.steepness * (1 + np.abs(alpha) * cells.diameters[:, None])
        decrease = program.nonpositive(rows / scale, ~pinned[:, None])
        self._keep_steep(program, new)
        kinks = self._kinks(program, new)
        reward = (10 if costs.any() else 1) / max(abs(input_bound), 1e-3)
        solution = program.minimise((new * costs).sum(0) - rise * reward, self.problem.run, kinks)
        if solution is None:
            return None
        scores = cells.per_simplex(solution.duals[decrease].sum(axis=1) * cells.diameters)
        pressure = solution.duals[floors] * (lower == GAP)
        scores += pressure[mesh.nodes].max(axis=(1, 2)) * current.obstacles.blocked
        values = np.clip(new.at(solution.values), lower, upper)
        return values / -values[0], scores
