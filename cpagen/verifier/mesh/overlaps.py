"""Where the simplices of one mesh lie in another."""

from collections.abc import Iterator

from flint import fmpq_mat

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.mesh.triangulation import Mesh, Simplex

Boxed = list[tuple[Simplex, list[Interval]]]
Views = list[tuple[int, fmpq_mat]]


def overlap(first: list[Interval], second: list[Interval]) -> bool:
    return all(a.lo < b.hi and b.lo < a.hi for a, b in zip(first, second))


def neighbours(these: Boxed, those: Boxed, depth: int = 0) -> Iterator[tuple[Simplex, Boxed]]:
    """Each of these, with those whose bounding boxes overlap its own."""
    axes = zip(*(box for _, box in these))
    hull = [Interval(min(x.lo for x in axis), max(x.hi for x in axis)) for axis in axes]
    those = [item for item in those if overlap(item[1], hull)]
    if len(these) == 1:
        yield these[0][0], those
    elif these:
        these = sorted(these, key=lambda item: item[1][depth % len(hull)].lo)
        yield from neighbours(these[: len(these) // 2], those, depth + 1)
        yield from neighbours(these[len(these) // 2 :], those, depth + 1)


def views_in(mesh: Mesh, these: list[Simplex], hints: list[int]) -> Iterator[tuple[Simplex, Views]]:
    """Each of these, with its corners in the barycentric coordinates of each simplex of the mesh
    that it may overlap. A hint that names one which holds it whole spares the search."""
    sought = []
    for simplex in these:
        i = hints[simplex.number] if hints else 0
        view = simplex.seen_from(mesh.simplices[i])
        if min(view.entries()) >= 0:
            yield simplex, [(i, view)]
        else:
            sought.append((simplex, simplex.box()))
    those = [(s, s.box()) for s in mesh.simplices] if sought else []
    inverses = [s.corner_matrix().inv() for s, _ in those]
    for simplex, near in neighbours(sought, those):
        corners = simplex.corner_matrix()
        views = [(other.number, corners * inverses[other.number]) for other, _ in near]
        yield simplex, [pair for pair in views if min(pair[1].entries()) >= 0] or views
