"""Method sector: the hypotheses, in order. V and W are written as quadratic forms in xi."""

from typing import Any

from flint import ctx, fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.intervals import PRECISION, Interval
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.proof import Method
from cpagen.verifier.common.reading import positive, section, version_of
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
from cpagen.verifier.sector.history import History
from cpagen.verifier.sector.matrices import read_square
from cpagen.verifier.sector.ranges import Ranges
from cpagen.verifier.sector.signals import Signals
from cpagen.verifier.sector.storage import check_storage
from cpagen.verifier.sector.system import LinearSystem


def own_part(certificate: dict[str, Any], name: str) -> dict[str, Any]:
    """Without the keys that its version does not have, which it may use for anything."""
    part = section(certificate.get(name), name)
    newer = ("saturations", "integrals" if name == "barrier" else "leftovers")
    return {k: value for k, value in part.items() if version_of(certificate) >= 4 or k not in newer}


def signals_for(plant: Plant, certificate: dict[str, Any]) -> Signals:
    return Signals(plant, is_older=version_of(certificate) < 4)


def with_history(plant: Plant, certificate: dict[str, Any], system: LinearSystem) -> LinearSystem:
    if not plant.channels:
        return system
    return system._replace(history=History(plant, certificate.get("memory"), system.F, system.size))


def system_on(
    plant: Plant, certificate: dict[str, Any], region: Ellipsoid, u_hat: fmpq
) -> LinearSystem:
    """The model as x' = F xi and y = H xi, with the range of each factor proved on the region."""
    if features.has_expansion:
        if certificate.get("expansion") is not None and version_of(certificate) >= 4:
            return Expansion(plant, certificate, region).system(u_hat)
    signals = signals_for(plant, certificate)
    return Ranges(signals, certificate.get("ranges"), region.reach, u_hat).system()


def prove_on_box(plant: Plant, certificate: dict[str, Any]) -> Proved:
    """With no region, the ranges hold on the whole domain."""
    signals, storage = signals_for(plant, certificate), own_part(certificate, "storage")
    u_hat = None if storage.get("input_bound") is None else positive(storage, "input_bound")
    box = Box(signals)
    system = Ranges(signals, certificate.get("ranges"), box.reach, u_hat).system()
    if features.has_memory:
        system = with_history(plant, certificate, system)
    if features.has_guards:
        check_limits_are_kept(plant, system, has_region=False)
    bias = check_storage(plant, system, storage, box, box)
    return Proved(positive(storage, "gamma"), bias, input_bound=u_hat)


@ctx.workprec(PRECISION)
def prove_sector(plant: Plant, certificate: dict[str, Any]) -> Proved:
    """The steps of "The proof" in sector-proofs.md."""
    if certificate.get("barrier") is None:
        return prove_on_box(plant, certificate)
    storage, barrier = own_part(certificate, "storage"), own_part(certificate, "barrier")
    region = Ellipsoid(read_square(barrier.get("Q"), "Q", len(plant.x)))
    u_hat = positive(barrier, "input_bound")
    check_ellipsoid_inside_domain(plant, region)
    system = system_on(plant, certificate, region, u_hat)
    if features.has_memory:
        system = with_history(plant, certificate, system)
    if features.has_limits:
        check_limits_are_kept(plant, system, has_region=True)
    energies = read_energies(system, barrier)
    starts = check_invariant(plant, system, barrier, region, energies)
    if features.has_inner:
        check_ellipsoid_holds_inner(plant, upper_matrix(starts, energies), barrier.get("inner"))
    bias = check_storage(plant, system, storage, region, starts)
    extent = Extent([Interval(-radius, radius) for radius in region.radii], system.outputs)
    volume = estimate_sector_volume(starts, energies)
    return Proved(positive(storage, "gamma"), bias, u_hat, volume, extent)


METHOD = Method("sector", prove_sector)
