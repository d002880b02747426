"""Estimates of the region's volume and of the bias. They are no part of the proof."""

import math
import random

from flint import fmpq_mat

from cpagen.verifier.mesh.inequalities import Controls
from cpagen.verifier.mesh.overlaps import views_in
from cpagen.verifier.mesh.region import Region
from cpagen.verifier.mesh.triangulation import Mesh
from cpagen.verifier.verdicts import rounded


def estimate_volume(region: Region) -> float:
    shares = {simplex.number: 1.0 for simplex in region.met}
    draw, samples = random.Random(0).expovariate, 8 + 30_000 // len(region.rim)
    for i in (simplex.number for simplex in region.rim):
        rows = [[w - region.level for w in row] for row in region.W[i]]
        size = max(abs(w) for row in rows for w in row)
        table = [(a, b, float(w / size)) for a, row in enumerate(rows) for b, w in enumerate(row)]
        points = ([draw(1) for _ in rows] for _ in range(samples))
        shares[i] = sum(sum(x[a] * x[b] * w for a, b, w in table) <= 0 for x in points) / samples
    total = sum(shares[s.number] * float(rounded(abs(s.corner_matrix().det()))) for s in region.met)
    return float(f"{total / math.factorial(len(region.mesh.points[0])):.6g}")


def estimate_bias(storage: Mesh, V: list[Controls], region: Region | None) -> float:
    """The largest sqrt(2 V) at some points of the simplices where V is highest."""
    order = sorted(storage.active, key=lambda i: -max(map(max, V[i])))
    highest = [storage.simplices[i] for i in order[:150]]
    found = views_in(region.mesh, highest, storage.parents) if region else []
    views = {simplex.number: near for simplex, near in found}
    draw, best = random.Random(0).randrange, min(storage.values)
    for simplex in highest:
        if max(map(max, V[simplex.number])) * 50 <= best * 51:
            break
        for _ in range(30):
            shares = [draw(1, 99) ** 4 for _ in simplex.corners]
            point = fmpq_mat([shares]) / sum(shares)
            value = (point * fmpq_mat(V[simplex.number]) * point.transpose())[0, 0]
            places = ((i, point * view) for i, view in views.get(simplex.number, []))
            if value > best and (
                not region
                or any(
                    min(at.entries()) >= 0
                    and (at * fmpq_mat(region.W[i]) * at.transpose())[0, 0] <= region.level
                    for i, at in places
                )
            ):
                best = value
    return float(f"{min(float(rounded(2 * best).sqrt()), 1e300):.3g}")
