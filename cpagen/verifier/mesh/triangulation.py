"""The meshes, and the proof that each one triangulates the domain, cut by any faces.

See "Meshes" in mesh-proofs.md.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.reading import indexes, listed, number, section
from cpagen.verifier.mesh.terms import Terms
from cpagen.verifier.verdicts import Rejected, with_progress

Point = Sequence[fmpq]


class Simplex(NamedTuple):
    number: int
    vertices: list[int]
    corners: list[Point]

    def corner_matrix(self) -> fmpq_mat:
        """Barycentric coordinates times this matrix give (x, 1)."""
        return fmpq_mat([[*corner, 1] for corner in self.corners])

    def seen_from(self, other: "Simplex") -> fmpq_mat:
        """A row for each corner: its barycentric coordinates in the other simplex. If none is
        negative, this simplex lies in that one."""
        return self.corner_matrix() * other.corner_matrix().inv()

    def box(self) -> list[Interval]:
        return [Interval(min(axis), max(axis)) for axis in zip(*self.corners)]

    def centre(self) -> Point:
        return [sum(axis, fmpq(0)) / len(axis) for axis in zip(*self.corners)]

    def describe(self, plant: Terms, point: tuple[int, ...] = ()) -> str:
        near = plant.place(self.centre())
        vertex = "/".join(str(self.vertices[a]) for a in point)
        return f"simplex {self.number} (near {near})" + (vertex and f", at vertex {vertex}")


class Mesh:
    def __init__(self, plant: Terms, part: Any, name: str) -> None:
        self.name, self.part, n = name, section(part, name), len(plant.domain)
        self.points = [
            [number(x, f"{name} vertex {v}") for x in listed(point, f"{name} vertex {v}", n)]
            for v, point in enumerate(listed(part.get("vertices"), f"{name} vertices"))
        ]
        self.simplices = []
        for i, entry in enumerate(listed(part.get("simplices"), f"{name} simplices")):
            vertices = indexes(entry, f"{name} simplex {i}", len(self.points), n + 1)
            self.simplices.append(Simplex(i, vertices, [self.points[v] for v in vertices]))
        count = len(self.simplices)
        self.active = set(indexes(part.get("active", list(range(count))), f"{name} active", count))
        values = listed(part.get("values"), f"{name} values", len(self.points))
        self.values = [number(value, f"{name} value {v}") for v, value in enumerate(values)]
        self.parents: list[int] = []  # a hint at the barrier simplex that holds each one


def on_boundary(plant: Terms, points: Sequence[Point]) -> bool:
    """Whether the points all lie in one face of the part that the meshes cover."""
    ends = [(axis, end) for axis, ends in enumerate(plant.domain) for end in ends]
    if any(all(point[axis] == end for point in points) for axis, end in ends):
        return True
    return any(all(height(face, point) == 0 for point in points) for face in plant.faces)


def height(face: Point, point: Point) -> fmpq:
    return sum((a * x for a, x in zip(face, point)), face[-1])


def check_vertices(plant: Terms, mesh: Mesh) -> None:
    """They are distinct and lie in the convex set, and so therefore do the simplices."""
    for v, point in enumerate(mesh.points):
        if not all(lo <= x <= hi for x, (lo, hi) in zip(point, plant.domain)):
            raise Rejected(f"{mesh.name} vertex {v} lies outside the domain")
        if not all(height(face, point) <= 0 for face in plant.faces):
            raise Rejected(f"{mesh.name} vertex {v} lies beyond one of the faces")
    if len({str(point) for point in mesh.points}) != len(mesh.points):
        raise Rejected(f"the {mesh.name} mesh has a duplicate vertex")


def check_facets_match(plant: Terms, mesh: Mesh) -> None:
    """No simplex is flat, and each facet inside the set has one simplex on each of its sides.

    Crossing a facet then never changes the number of simplices over a point.
    """
    sides = defaultdict(list)
    for simplex in with_progress(mesh.simplices, f"the {mesh.name} mesh"):
        vertices = sorted(simplex.vertices)
        determinant = fmpq_mat([[*mesh.points[v], 1] for v in vertices]).det()
        if determinant == 0:
            raise Rejected(f"{mesh.name} {simplex.describe(plant)} is flat")
        for k in range(len(vertices)):  # the sign says on which side of its facet vertex k lies
            sides[tuple(vertices[:k] + vertices[k + 1 :])].append(determinant * (-1) ** k > 0)
    for facet, found in sides.items():
        corners = [mesh.points[v] for v in facet]
        if sorted(found) != [False, True] and not on_boundary(plant, corners):
            raise Rejected(
                f"{mesh.name} facet {list(facet)} lacks one simplex on each side: the mesh has a "
                "hole, an overlap or a hanging node, or is smaller than the domain"
            )


def check_triangulates_domain(plant: Terms, mesh: Mesh) -> None:
    """Matching facets make the simplices cover the set evenly; one point shows that it is once."""
    check_vertices(plant, mesh)
    check_facets_match(plant, mesh)
    centre = fmpq_mat([[*first.centre(), 1] for first in mesh.simplices[:1]])
    holders = [s for s in mesh.simplices if min((centre * s.corner_matrix().inv()).entries()) >= 0]
    if len(holders) != 1:
        raise Rejected(f"the {mesh.name} simplices do not cover the domain exactly once")


def find_origin(mesh: Mesh) -> int:
    for v in {v for simplex in mesh.simplices for v in simplex.vertices}:
        if all(x == 0 for x in mesh.points[v]):
            return v
    raise Rejected(f"the origin is not a vertex of the {mesh.name} mesh")
