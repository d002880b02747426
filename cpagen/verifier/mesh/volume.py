"""An estimate of the region's volume. It is no part of the proof."""

import math
import random

from cpagen.verifier.mesh.region import Region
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
    total = sum(shares[s.number] * float(rounded(abs(s.frame().det()))) for s in region.met)
    return float(f"{total / math.factorial(len(region.mesh.points[0])):.6g}")
