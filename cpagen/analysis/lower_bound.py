"""A numerical lower bound on the gain, from motions that stay inside the claim.

A steady state or a periodic orbit counts whether it is stable or not: the claim covers every
initial state in its set, and over a long time the term in V(x(0)) stops mattering.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from cpagen.analysis.claim import Claim

CLEARLY = 0.01  # a proved gain this far below the lower bound is beyond numerical error
TIGHT = 0.002  # a gap this small is not worth a search
MOST_FOR_ORBITS = 8  # states and inputs together


class LowerBound(NamedTuple):
    gain: float
    witness: str


class OutOfTime(Exception):
    """Raised from inside an optimiser."""


def _searches(claim: Claim, tick: Callable[..., None]) -> Iterator[tuple[str, float]]:
    from cpagen.analysis.periodic import periodic_ratios  # scipy.optimize is slow to load
    from cpagen.analysis.steady import steady_ratios

    steady = (("a steady state", ratio) for ratio in steady_ratios(claim, tick))
    yield from islice(steady, 12 if claim.dynamics.n <= 2 else 4)  # in a plane they are cheap
    # With one state and no feedthrough, no orbit beats the steady states on it.
    if 1 < claim.dynamics.n <= MOST_FOR_ORBITS - claim.dynamics.m and not claim.is_timed:
        yield from (("a periodic orbit", ratio) for ratio in periodic_ratios(claim, tick))
    yield from steady


def lower_bound(claim: Claim, deadline: float, say: Callable[[str], None]) -> LowerBound:
    def tick(*_: object) -> None:
        if time.monotonic() > deadline:
            raise OutOfTime

    def in_user_units(ratio: float) -> float:
        return float(f"{claim.dynamics.user_gain(ratio**2) * (1 - 5e-6):.6g}")

    claim = max(claim.variants(), key=lambda variant: variant.linear_gain)
    best = 0.0
    witness = "no sustained motion was found inside the claim"
    enough = claim.gamma**0.5 * (1 - TIGHT)
    if claim.linear_gain > 1e-9:
        best, witness = claim.linear_gain, "the linearisation's H-infinity norm"
        if claim.dynamics.plant.has_memory:
            witness = "the linearisation's response to a sinusoid"
    with np.errstate(all="ignore"), suppress(OutOfTime):
        if best < enough:
            say(f"Looking for a lower bound above {in_user_units(best):g}.")
            tick()
        for name, ratio in _searches(claim, tick) if best < enough else ():
            if ratio > 1.0001 * best + 1e-9:  # near ties go to the earlier, more accurate witness
                best, witness = ratio, name
                say(f"Lower bound {in_user_units(best):g}, from {name}.")
            if best >= enough:
                break
    return LowerBound(in_user_units(best), witness)
