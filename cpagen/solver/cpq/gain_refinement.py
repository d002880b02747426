"""Refining the storage mesh where the gain is held back."""

from dataclasses import replace

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.cpq.control_points import gradients
from cpagen.solver.cpq.edge_refinement import of_largest, split_worthiest
from cpagen.solver.mesh.enclosures import bends
from cpagen.solver.mesh.search_state import Problem
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.storage_search import Refined
from cpagen.solver.mesh.triangulation import Mesh, edge_lengths, narrowed

GROWTH = 0.5  # of the active simplices, for each program
PASSES = 20  # for each program, so that a few costly simplices can be split many times
MEMORY = 0.4  # the weight of the losses that the last round foresaw
ROUNDER = 0.3  # the weight of an edge's length beside the error along it


def blurred(cells: Cells, losses: Array) -> Array:
    """The worst motion shifts once its simplices are split, so their neighbours share the blame."""
    mesh, active = cells.mesh, cells.chosen
    vertices, size = mesh.simplices[active].ravel(), len(mesh.points)
    for _ in range(2):
        sums = np.bincount(vertices, losses[active].repeat(mesh.simplices.shape[1]), size)
        means = sums / np.maximum(np.bincount(vertices, minlength=size), 1)
        losses = (losses + means[mesh.simplices].mean(axis=1)) / 2 * active
    return losses


def edge_shares(problem: Problem, mesh: Mesh, V: Array, slack: Array, curvature: Array) -> Array:
    """Slack calls for a cut across V's sharpest bend, and curvature for one across the model's."""
    cells = Cells(problem.dynamics, mesh, curvature > 1e-3 * curvature.max())
    errors, ends = np.zeros(V.shape), np.diagonal(V, axis1=1, axis2=2)
    if len(cells):
        sizes = np.abs(gradients(V[cells.owners], cells.slopes)).mean(axis=1)
        spread = bends(cells, "f", (problem.dynamics.n,))[1]
        np.add.at(errors, cells.owners, np.nan_to_num(spread * sizes[:, None, None]).sum(axis=-1))
    share = (curvature / (curvature + slack + 1e-300))[:, None, None]
    turns = of_largest(np.abs(ends[:, :, None] + ends[:, None] - 2 * V))
    lengths = of_largest(edge_lengths(mesh.corners, problem.metric))
    return share * of_largest(errors) + (1 - share) * turns + ROUNDER * lengths


def refine_for_gain(
    problem: Problem,
    cells: Cells,
    V: Array,
    losses: Array,
    expected: Array | None,
    narrowing: float,
    limit: int,
) -> Refined:
    """`losses` are each simplex's to slack, and to curvature; `expected` those foreseen."""
    mesh, reach = cells.mesh, np.linalg.norm(cells.corners, axis=2).max()
    room, count = limit - len(mesh), max(GROWTH * cells.chosen.sum(), 2)
    if room < count / 4:
        return Refined(None)
    aim = len(mesh) + (room if room < 1.6 * count else count)  # leaves no stub of a last round
    current, parents = mesh, np.arange(len(mesh))
    losses = np.array([blurred(cells, part) for part in losses])
    if expected is not None:
        # The dual values show one bottleneck at a time, and the last one may well be the next.
        remembered = expected * cells.chosen
        losses += MEMORY * remembered * min(1, losses.sum() / (remembered.sum() + 1e-300))
    floor = 1e-5 * losses.max()
    for _ in range(PASSES):
        shares = edge_shares(problem, current, V, *losses) * narrowed(current, narrowing * reach)
        worths = losses.sum(axis=0)[:, None, None] * of_largest(shares) ** 2
        finer = split_worthiest(current, worths, min(aim - len(current), count / 3), limit, 0.1)
        if finer is None:
            break
        losses = losses[:, finer.parents] * (finer.volumes / current.volumes[finer.parents]) ** 2
        current, V, parents = finer, finer.inherit(V), parents[finer.parents]
        if len(current) > aim - count / 20 or losses.max() < floor:
            break
    if current is mesh:
        return Refined(None)
    return Refined(replace(current, parents=parents, parent_corners=mesh.corners[parents]), losses)
