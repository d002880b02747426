"""Running one method's search, and writing down what it found."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpagen.solver.common.documents import (
    CERTIFICATE_FORMAT,
    LOG_FORMAT,
    as_text,
    fingerprint,
    log_path,
)
from cpagen.solver.common.files import check_writable, write_whole
from cpagen.solver.common.linearisation import Linearisation
from cpagen.solver.common.options import Options, UnusableOption
from cpagen.solver.common.plant import Plant
from cpagen.solver.common.progress import Run
from cpagen.solver.common.scaled_model import Array, ScaledModel

LARGEST_INPUT = 1e4  # in scaled units; some regions are invariant under any input
KEPT_INPUT = 0.95  # the share of the largest input bound that is kept while the region grows


class NoCertificate(Exception):
    """The search found none. The message says where it failed and what to try."""


class Failure(Exception):
    """A search found nothing. The points show where it was hardest."""

    def __init__(self, message: str, points: Array | None = None) -> None:
        super().__init__(message)
        self.points = points


class Found(NamedTuple):
    parts: dict[str, Any]  # of the certificate
    summary: str
    notes: dict[str, Any]  # for the log


class Method(NamedTuple):
    name: str
    search: Callable[[Any, Run], Found]  # takes the plant; a Failure's points are scaled


def largest_allowed_input(plant: Plant) -> float:
    return (plant.input_limit or np.inf) * (1 - 1e-9)


def check_stable(dynamics: ScaledModel, linear: Linearisation) -> None:
    if linear.unstable:
        pole = linear.pole / dynamics.time
        raise Failure(
            f"The equilibrium is unstable: its linearisation has the eigenvalue "
            f"{pole if pole.imag else pole.real:.4g}. Close a stabilising loop, or choose another "
            "equilibrium.",
            np.zeros((1, dynamics.n)),
        )
    if linear.marginal:
        raise Failure(marginal_advice(dynamics, linear), np.zeros((1, dynamics.n)))


def marginal_advice(dynamics: ScaledModel, linear: Linearisation) -> str:
    shares = np.abs(linear.mode) / np.abs(linear.mode).max()
    names = [name for name, share in zip(dynamics.plant.states, shares) if share > 0.1]
    states = ", ".join(names[:6]) + ", ..." * (len(names) > 6)
    if abs(linear.pole.imag) > 1e-6:
        return (
            f"The linearisation is only marginally stable: {states} oscillate undamped. Add "
            "damping or feedback."
        )
    return (
        f"The linearisation is only marginally stable: it has a zero mode in {states}. If a "
        "conserved quantity ties the states, eliminate one: for a unit quaternion, drop q0 and "
        "compute it as sqrt(1 - q1**2 - q2**2 - q3**2). If only differences matter, make those "
        "the states. An integrator needs feedback."
    )


def near_zero(typical: float) -> float:
    """The input bound for the largest region, from one that the model might withstand."""
    return float(f"{typical / 1000:.0e}")


def for_attraction(options: Options) -> Options:
    """For a model with no input."""
    if options.input_bound or options.goal == "input":
        raise UnusableOption("The model has no input, so drop --input-bound and --goal input.")
    return options if options.storage_only else replace(options, goal="region")


def certificate_from(plant: Plant, method: Method, output: Any, options: Options) -> dict[str, Any]:
    if plant.has_no_input:
        run = Run(options := for_attraction(options), hidden=("gain", "input_bound", "b1", "b2"))
    else:
        run = Run(options)
    if (options.input_bound or (np.inf if options.storage_only else 0)) > largest_allowed_input(
        plant
    ):
        raise UnusableOption(
            f"An input was declared with a sign, which it keeps only within {plant.input_limit:g} "
            "of its operating value. Keep the input bound below that, or declare it with real=True."
        )
    if output is not None:
        check_writable(Path(output), CERTIFICATE_FORMAT)
        check_writable(log_path(Path(output)), LOG_FORMAT)

    def write_log(**notes: Any) -> None:
        log = {"format": LOG_FORMAT + "1", "model": plant.sha256, "seconds": run.elapsed()}
        log |= {"cone_seconds": run.cone_seconds, "history": run.history}
        log |= {"cut_short": run.cut_short, "interrupted": run.interrupted, "goal": options.goal}
        if output is not None:
            write_whole(log_path(Path(output)), as_text(log | notes), LOG_FORMAT)
        if run.aborted:  # all that was found is saved, so the caller may now be stopped too
            raise KeyboardInterrupt

    try:
        with np.errstate(all="ignore"):  # nan marks what is undefined, and fails every test
            found = method.search(plant, run)
    except Failure as failure:
        points = [] if failure.points is None else failure.points.tolist()
        write_log(failure={"reason": str(failure), "points": points})
        raise NoCertificate(str(failure)) from None
    model = {"name": plant.name[:200], "sha256": plant.sha256}
    certificate = {"format": plant.format, "method": method.name, "model": model} | found.parts
    if output is not None:
        write_whole(Path(output), as_text(certificate), CERTIFICATE_FORMAT)
    write_log(certificate=fingerprint(certificate), **found.notes)
    if plant.has_no_input:
        run.say(f"Found a candidate in {run.elapsed():.1f} s.")
    else:
        run.say(f"Found a candidate in {run.elapsed():.1f} s: {found.summary}.")
    if run.cut_short:
        run.say("The search was cut short, so this is the best so far.")
    return certificate
