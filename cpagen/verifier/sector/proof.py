"""Method sector: the hypotheses, in order. V and W are written as quadratic forms in xi."""

from typing import Any

from flint import ctx, fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.intervals import PRECISION, Interval
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.proof import Method
from cpagen.verifier.common.reading import FORMATS, positive, section
from cpagen.verifier.common.statement import Extent, Proved
from cpagen.verifier.sector.barrier import check_invariant, read_energies, upper_matrix
from cpagen.verifier.sector.ellipsoid import (
    Box,
    Ellipsoid,
    check_ellipsoid_holds_inner,
    check_ellipsoid_inside_domain,
    check_limits_are_kept,
)
from cpagen.verifier.sector.estimates import estimate_sector_volume
from cpagen.verifier.sector.expansion import Expansion
from cpagen.verifier.sector.ranges import Ranges
from cpagen.verifier.sector.signals import Signals
from cpagen.verifier.sector.storage import check_storage
from cpagen.verifier.sector.system import LinearSystem


def is_older(certificate: dict[str, Any]) -> bool:
    return certificate["format"] in FORMATS[:3]


def own_part(certificate: dict[str, Any], name: str) -> dict[str, Any]:
    """Without the keys that its version does not have, which it may use for anything."""
    part = section(certificate.get(name), name)
    newer = ("saturations", "integrals" if name == "barrier" else "leftovers")
    return {k: value for k, value in part.items() if not (is_older(certificate) and k in newer)}


def system_on(
    plant: Plant, certificate: dict[str, Any], region: Ellipsoid, u_hat: fmpq
) -> LinearSystem:
    if features.has_expansion:
        if certificate.get("expansion") is not None and not is_older(certificate):
            return Expansion(plant, certificate, region).system(u_hat)
    signals = Signals(plant, is_older(certificate))
    return Ranges(signals, certificate.get("ranges"), region.reach, u_hat).system()


def prove_on_box(plant: Plant, certificate: dict[str, Any]) -> Proved:
    signals, storage = Signals(plant, is_older(certificate)), own_part(certificate, "storage")
    u_hat = None if storage.get("input_bound") is None else positive(storage, "input_bound")
    box = Box(signals)
    system = Ranges(signals, certificate.get("ranges"), box.reach, u_hat).system()
    if features.has_guards:
        check_limits_are_kept(plant, system, has_region=False)
    bias = check_storage(system, storage, box, len(plant.u))
    return Proved(positive(storage, "gamma"), bias, input_bound=u_hat)


@ctx.workprec(PRECISION)
def prove_sector(plant: Plant, certificate: dict[str, Any]) -> Proved:
    if certificate.get("barrier") is None:
        return prove_on_box(plant, certificate)
    storage, barrier = own_part(certificate, "storage"), own_part(certificate, "barrier")
    region, u_hat = Ellipsoid(plant, barrier), positive(barrier, "input_bound")
    check_ellipsoid_inside_domain(plant, region)
    system = system_on(plant, certificate, region, u_hat)
    if features.has_limits:
        check_limits_are_kept(plant, system, has_region=True)
    energies = read_energies(system, barrier)
    if features.has_inner:
        check_ellipsoid_holds_inner(plant, upper_matrix(region, energies), barrier.get("inner"))
    check_invariant(system, barrier, region, energies, len(plant.u))
    bias = check_storage(system, storage, region, len(plant.u))
    extent = Extent([Interval(-radius, radius) for radius in region.radii], system.outputs)
    volume = estimate_sector_volume(region, energies)
    return Proved(positive(storage, "gamma"), bias, u_hat, volume, extent)


METHOD = Method("sector", prove_sector)
