"""Piecewise quadratic storage functions: one cone program of the sequence."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.cpq.control_points import control_means, control_points, derivative, gradients
from cpagen.solver.mesh.cone_program import Program
from cpagen.solver.mesh.enclosures import bends, enclosure, hessian_ranges
from cpagen.solver.mesh.search_state import Problem, Storage
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.storage_search import Admitted, Guess, Step, Terms, tightest


def output_bound(cells: Cells) -> Array:
    """Q_ab, the control values of an upper bound on |h|^2 / 2."""
    centre, spread = enclosure(cells, "hth", (cells.values("h") ** 2).sum(axis=-1))
    x, (middle, radius) = cells.corners, hessian_ranges(cells, "hth", ())
    about_origin = (x @ middle @ x.mT + np.abs(x) @ radius @ np.abs(x).mT) / 2
    return np.where(cells.at_origin[:, None, None], about_origin, centre + spread) / 2


def input_factors(cells: Cells) -> Array:
    """L_k with GG' <= sum_k lambda_k L_k L_k': (cell, k, state, column). One k if G is constant."""
    G, n = cells.values("G"), cells.dynamics.n
    middle, radius = hessian_ranges(cells, "G", G.shape[2:])
    curved = (np.abs(middle) + radius).reshape(len(cells), -1).any(axis=1)
    if curved.any():
        centre, spread = bends(cells, "GGt", (n, n))
        delta = (np.abs(centre) + spread).max(axis=(1, 2)).sum(axis=-1) * curved[:, None]
        extra = (np.sqrt(delta)[:, :, None] * np.eye(n))[:, None, :, delta.any(axis=0)]
        G = np.concatenate([G, extra.repeat(n + 1, axis=1)], axis=-1)
    return G[:, :1] if (G[:, :1] == G).all() else G


def local_units(cells: Cells, sizes: Array) -> tuple[Array, Array]:
    """The size of V / |x|^2 for each cell and each node. Near a region's edge it may be huge."""
    nodes, typical = cells.mesh.nodes[cells.owners], float(np.median(sizes))
    by_node = np.full(len(cells.mesh.node_ends), max(typical * 1e-2, sizes.max() * 1e-7))
    np.maximum.at(by_node, nodes, sizes[:, None, None] + 0 * nodes)
    return by_node[nodes].max(axis=(1, 2)), by_node


class StorageInequality:
    """H_ij on a set of cells."""

    def __init__(self, cells: Cells, admitted: Admitted | None = None) -> None:
        self.cells, self.n = cells, cells.dynamics.n
        self.F, self.E = enclosure(cells, "f")
        self.L, Q = input_factors(cells), output_bound(cells)
        self.output = control_means(self.n, lambda a, b, k: Q[:, b, k])
        self.radii = np.linalg.norm(cells.corners, axis=2).max(axis=1)
        self.claimed = ~(cells.at_origin[:, None] & ((control_points(self.n) == 0).sum(axis=0) > 1))
        # What sigma and nu each add to H, and the simplices that may have them.
        self.allowed = np.zeros((len(cells.mesh), 2), dtype=bool)
        self.added = np.zeros((*self.output.shape, 2))
        if admitted:
            W, away = admitted.controls, cells.chosen & (cells.mesh.simplices[:, 0] != 0)
            self.allowed = np.c_[away, away & (W.max(axis=(1, 2)) > 0)]
            self.added[..., 0] = cells.dynamics.m * admitted.input_bound**2 / 2
            self.added[..., 1] = control_means(self.n, lambda a, b, k: -W[cells.owners][:, a, b])

    def inputs(self, controls: Array) -> Array:
        """z = L_k' p_a: (cell, k, a, column)."""
        return gradients(controls, self.cells.slopes)[:, None] @ self.L

    def evaluate(self, controls: Array, unit: Array, multipliers: Array) -> Storage | None:
        cells, own = self.cells, controls[self.cells.owners]
        z, sizes = self.inputs(own), np.abs(gradients(own, cells.slopes))
        last = z.shape[1]
        square = control_means(
            self.n, lambda a, b, k: (z[:, k % last, a] * z[:, k % last, b]).sum(-1)
        )
        drift = derivative(own, sizes, cells.slopes, self.F, self.E)
        added = self.added * multipliers[cells.owners, None]
        size = (unit * self.radii**2)[:, None] + np.abs(added).sum(axis=-1)
        sigma = multipliers[cells.owners, :1]
        terms = Terms(
            drift + added.sum(axis=-1), self.output, square / 2, size, self.claimed, sigma
        )
        user_radii = np.linalg.norm(cells.corners * cells.dynamics.widths, axis=2).max(axis=1)
        return tightest(
            cells,
            controls,
            terms,
            user_radii[:, None] ** 2,
            multipliers if self.allowed.any() else None,
        )

    def improve(
        self, problem: Problem, guess: Guess, kappa_share: float, careful: bool
    ) -> tuple[Step, float]:
        """Maximises mu, where V = v / mu and gamma = guess.gamma / mu, and returns it.

        With kappa = 0 this is feasible on any mesh, and where no storage function exists its
        dual values still show what to refine.
        """
        cells, mesh, rho = self.cells, self.cells.mesh, self.radii
        own, program = guess.controls[cells.owners], Program(careful)
        norms = np.linalg.norm(mesh.points, axis=1)
        # A guess from the linearisation is far too small if that does not show the output.
        least = 0 if guess.feasible else 0.1 * (self.output / rho[:, None] ** 2).max()
        unit, node_units = local_units(cells, np.maximum(own.max(axis=(1, 2)) / rho**2, least))
        free = np.zeros(len(mesh.node_ends), dtype=bool)
        free[mesh.nodes[cells.owners]] = True
        free &= mesh.node_ends[:, 0] != 0
        relative, mu = program.unknowns(free.shape, free), program.unknowns()
        program.nonpositive(-relative, free)
        program.nonpositive(mu - 1e4)
        nodes = relative * (norms[mesh.node_ends].prod(axis=1) * node_units)
        row_units = unit * rho**2
        v = nodes[mesh.nodes[cells.owners]] / row_units[:, None, None]

        moving = (cells.vertices != 0)[:, :, None]
        p = gradients(v, cells.slopes) * rho[:, None, None]
        sizes = (
            program.magnitudes(p, moving & (self.E.max(axis=(1, 2)) > 0)[:, None])
            / rho[:, None, None]
        )
        L = self.L * np.sqrt(unit / guess.gamma)[:, None, None, None]
        along = 2 * cells.slopes[:, None] @ L * rho[:, None, None, None]
        z = (v[:, None, :, :, None] * along[:, :, None]).sum(3)
        driven = moving[:, None, :, 0] & L.any(axis=(2, 3))[:, :, None]
        squares = program.unknowns(driven.shape, driven)
        # sigma and nu, in units of gamma + sigma at the guess, and of the rows' size.
        before = 1 + (0 if guess.sigma is None else guess.sigma / guess.gamma) + np.zeros(len(mesh))
        shares, eased = program.unknowns(self.allowed.shape, self.allowed), before[cells.owners]
        program.nonpositive(-shares, self.allowed)
        sizes_of = np.c_[before * guess.gamma, np.zeros(len(mesh))]
        sizes_of[cells.owners, 1] = row_units
        multipliers = shares * sizes_of
        weight = (shares[cells.owners, 0] + 1 / eased)[:, None, None] + 0 * driven
        z = z / np.sqrt(eased)[:, None, None, None]
        program.squares_at_most(z, squares, weight, driven)
        old = self.inputs(own) * kappa_share / np.sqrt(row_units * guess.gamma)[:, None, None, None]

        def product(a: Array, b: Array, k: Array) -> object:
            """z_a . z_b / 2, bounded above; the bound is exact at the guess."""
            k = k % L.shape[1]
            kappa = (old[:, k, a] - old[:, k, b]) / eased[:, None, None]
            tangent = 2 * (along[:, k] * kappa[:, :, None]).sum(-1)
            cross = ((v[:, a] - v[:, b]) * tangent).sum(-1)
            bound = (
                squares[:, k, a]
                + squares[:, k, b]
                + weight[:, 0, :1] * ((kappa**2).sum(-1) * eased[:, None])
                - cross
            )
            return bound * (driven[:, k, a] & driven[:, k, b]) / 4

        output = self.output / row_units[:, None]
        output = output + (1e-2 if careful else 1e-4) * max(np.abs(output).max(), 1e-3)
        H = derivative(v, sizes, cells.slopes, self.F, self.E) + control_means(self.n, product)
        if self.allowed.any():
            added = self.added / row_units[:, None, None]
            H += (multipliers[cells.owners][:, None] * added).sum(-1)
        rows = program.nonpositive(H + mu * output, self.claimed)
        # The small cost on V keeps it, and so the bias, no larger than the gain needs.
        solution = program.minimise(relative.sum(0) * (2e-4 / free.sum()) - mu, problem.run)
        if solution is None:
            return Step(None, np.zeros(len(mesh))), 1.0
        scores = cells.per_simplex(solution.duals[rows].sum(axis=1) * (cells.diameters / rho) ** 2)
        scale = float(mu.at(solution.values))
        if not scale > 1e-9:
            return Step(None, scores), 0.0
        controls = (np.maximum(nodes.at(solution.values), 0) / scale)[mesh.nodes]
        found = np.maximum(multipliers.at(solution.values), 0) / scale
        return Step(self.evaluate(controls, unit, found), scores), scale


def quadratic_step(problem: Problem, cells: Cells, guess: Guess) -> Step:
    inequality = StorageInequality(cells, guess.admitted)
    # A poor kappa or an inaccurate solve can fail where kappa = 0 or a larger margin does not.
    attempts = {None: [(1, False), (0, False)], False: [(0, False)], True: [(1, False), (1, True)]}
    for kappa_share, careful in attempts[guess.feasible]:
        step, scale = inequality.improve(problem, guess, kappa_share, careful)
        if not step.storage and not careful and not guess.feasible and scale > 1e-3:
            step, _ = inequality.improve(problem, guess, kappa_share, careful=True)
        if step.storage or problem.run.expired():
            break
    gain = step.storage and cells.dynamics.user_gain(step.storage.gamma)
    problem.run.record("storage", len(cells.mesh), gain=gain, b1=step.storage and step.storage.b1)
    return step
