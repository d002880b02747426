"""Method sector: what rules a search out, and the certificate of one that succeeds."""

from typing import Any

import numpy as np

from cpagen.solver.common.options import UnusableOption
from cpagen.solver.common.progress import Run
from cpagen.solver.common.ranges import Range
from cpagen.solver.common.solving import Failure, Found, Method, check_stable
from cpagen.solver.sector.diagnosis import gain_costs, obstacle
from cpagen.solver.sector.facts import Multipliers
from cpagen.solver.sector.first_ellipsoid import first_shapes
from cpagen.solver.sector.model.dynamics import Dynamics
from cpagen.solver.sector.model.plant import Plant
from cpagen.solver.sector.model.signals import Signals
from cpagen.solver.sector.past.functional import listed_functional
from cpagen.solver.sector.past.history import History
from cpagen.solver.sector.past.stability import check_stable_in_time, choose_level
from cpagen.solver.sector.region_search import RegionSearch
from cpagen.solver.sector.search_state import Ellipsoid, Problem
from cpagen.solver.sector.storage_program import Cover, Storage, find_storage


def box_reach(problem: Problem) -> Range:
    """Over the domain, cut down by each constraint on a single state."""
    dynamics, directions = problem.dynamics, problem.signals.directions
    lo, hi = dynamics.lo * dynamics.widths, dynamics.hi * dynamics.widths
    for rest, form in dynamics.plant.limits[: dynamics.constraint_count]:
        for k, c in form.items() if len(form) == 1 and max(form) < dynamics.n else []:
            if not dynamics.plant.uncertain:
                lo[k], hi[k] = (
                    (lo[k], min(hi[k], -rest / c)) if c > 0 else (max(lo[k], -rest / c), hi[k])
                )
    ends = np.sort([directions * lo, directions * hi], axis=0).sum(axis=2) * (1 + 1e-9)
    return Range(*ends)


def storage_on_box(problem: Problem) -> Storage:
    signals, reach, asked = problem.signals, box_reach(problem), problem.run.options.input_bound

    def lacking(u_hat: float) -> list[int]:
        known = np.isfinite(signals.on(reach, u_hat).a)
        moving = range(signals.first, signals.size)
        return [w for w in moving if not any(known[k] for k, _ in signals.facts[w])]

    signals.pieces = 128 if not lacking(asked or 0.0) else 2048
    if without := lacking(asked or np.nan):
        term = signals.plant.signals[without[0] - signals.first]
        if not asked and without[0] not in lacking(0.0):
            raise UnusableOption(
                f"The term {term} is not affine in the input, so --storage-only needs "
                "--input-bound."
            )
        raise Failure(f"The term {term} has no bounded slope in the domain")
    for name, highest in list(zip(signals.limit_names, signals.on(reach, asked or np.nan).limits))[
        problem.dynamics.constraint_count :
    ]:
        if not highest < 0:
            raise Failure(f"The model jumps in the domain, at {name}")
    shapes = [np.diag(problem.dynamics.widths**-2)]
    if signals.plant.has_memory:  # near the limit of stability, the box is a poor first guess
        shapes += [shape.Q for shape in first_shapes(problem, np.inf)[:1]]
    covers = (Cover(shape, asked or problem.dynamics.input, is_box=True) for shape in shapes)
    found = [find_storage(problem, signals.on(reach, asked or np.nan), cover) for cover in covers]
    if not (storage := min(filter(None, found), key=lambda own: own.gamma, default=None)):
        raise Failure("No storage function covers the whole domain")
    problem.run.record("storage", None, gain=storage.gamma**0.5)
    return storage


def explained(problem: Problem, failure: Failure, has_start: bool) -> Failure:
    options, dynamics = problem.run.options, problem.dynamics
    if problem.run.expired():
        return Failure(
            "The search was stopped before it had a certificate. Try a longer --time-limit."
        )
    is_nonlinear = bool(dynamics.plant.signals)
    remedies = {
        "a smaller --input-bound": options.input_bound is not None and has_start,
        "a smaller inner set": len(problem.inner) > 0 and has_start and not options.storage_only,
        "dropping --storage-only, or a smaller domain": options.storage_only and is_nonlinear,
        "narrower ranges for the uncertain parameters": bool(dynamics.plant.uncertain),
    }
    if dynamics.plant.has_memory:  # near the limit of stability, the proof gives out first
        remedies["shorter delays and periods, or narrower ranges for them"] = True
    sentences = [str(failure)]
    if not dynamics.is_smooth:
        sentences.append(
            "A kink passes through the equilibrium, and one quadratic function must serve "
            "all its sides"
        )
    if fitting := [remedy for remedy, fits in remedies.items() if fits]:
        sentences.append("Try " + ", or ".join(fitting))
    return Failure(". ".join(sentences) + ".")


def listed_multipliers(multipliers: Multipliers, signals: Signals) -> dict[str, Any]:
    sectors, count = multipliers.sectors, len(signals.factors) - len(signals.leftovers)
    found: dict[str, Any] = {
        "multipliers": [sectors[k].tolist() if k in sectors else None for k in range(count)]
    }
    for k, (weight, g) in multipliers.saturations.items():
        limit, slope = signals.factors[k]["dead_zone"]
        entry = {"factor": k, "limit": limit, "slope": slope, "weight": weight, "g": g.tolist()}
        found.setdefault("saturations", []).append(entry)
    return found


def as_found(problem: Problem, storage: Storage, region: Ellipsoid | None) -> Found:
    signals, asked = problem.signals, problem.run.input_bound
    ends = np.c_[storage.bounds.a, storage.bounds.b][
        : len(signals.factors) - len(signals.leftovers)
    ]
    parts: dict[str, Any] = {
        **signals.written(storage.bounds, float(region.input_size) if region else 0.0),
        "ranges": [pair if np.isfinite(pair[0]) else None for pair in ends.tolist()],
        "storage": {
            "gamma": float(storage.gamma),
            "P": storage.P.tolist(),
            "integrals": storage.integrals.tolist(),
            **listed_multipliers(storage.multipliers, signals),
            **({"leftovers": storage.leftovers.tolist()} if signals.leftovers else {}),
        },
        "barrier": None,
    }
    summary, notes = f"a gain of {storage.gamma**0.5:.5g}", {"costs": gain_costs(signals, storage)}
    if region:
        parts["barrier"] = {
            "input_bound": float(asked or region.u_hat),
            "Q": region.Q.tolist(),
            "alpha": float(region.alpha),
            "tau": region.tau.tolist(),
            **listed_multipliers(region.multipliers, signals),
            **({"integrals": region.energy.tolist()} if region.energy.any() else {}),
            **({"inner": region.inner.tolist()} if len(problem.inner) else {}),
        }
        summary += f", for inputs up to {asked or region.u_hat:.4g}"
    elif asked:
        parts["storage"]["input_bound"] = float(asked)
    if signals.plant.has_memory:
        history = History(signals, problem.level, problem.loop.speed)
        parts["memory"], parts["storage"]["inputs"] = history.choices(), storage.loans.tolist()
        parts["storage"]["memory"] = listed_functional(history, storage.memory)
        if region:
            parts["barrier"]["memory"] = listed_functional(history, region.memory)
    return Found(parts, summary, notes)


def check_stable_in_steps(problem: Problem) -> None:
    poles = np.linalg.eigvals(problem.A) + 1
    pole = poles[np.abs(poles).argmax()]
    if problem.dynamics.is_smooth and (abs(pole) > 1 + 1e-7 or abs(pole + 1) < 1e-7):
        raise Failure(
            f"The equilibrium is not stable: its linearisation has the eigenvalue "
            f"{pole if pole.imag else pole.real:.4g}, which is not inside the unit circle. Close a "
            "stabilising loop, or take shorter steps."
        )


def search_sectors(plant: Plant, run: Run) -> Found:
    run.check_solver("semidefinite")
    dynamics = Dynamics(plant)
    problem = Problem(dynamics, run)
    if plant.has_steps:
        check_stable_in_steps(problem)
    if plant.has_memory:
        check_stable_in_time(problem)
    if not problem.decay > 1e-13 * np.abs(np.linalg.eigvals(problem.A)).max():
        check_stable(dynamics, problem.linear)
    if not problem.decay > 0:
        raise explained(
            problem, Failure("The mean of the slopes at the equilibrium is not stable"), False
        )
    search, failure = RegionSearch(problem), Failure("The search was interrupted")
    with run.interruptible():
        try:
            if plant.has_memory:
                choose_level(problem)
            if run.options.storage_only:
                return as_found(problem, storage_on_box(problem), None)
            search.search()
        except Failure as error:
            failure = error
        except np.linalg.LinAlgError:
            failure = Failure("The model's time scales lie too far apart for floating point")
    if not (best := search.best or search.reserve):
        raise explained(problem, failure, bool(run.history) or run.options.storage_only)
    assert best.storage
    found = as_found(best.problem, best.storage, best.region)
    if search.leader and not run.input_bound and not run.cut_short:
        found.notes["obstacle"] = obstacle(search.leader)
    return found


METHOD = Method("sector", search_sectors)
