"""Running the generated scripts, and what came of it."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from cpagen.analysis.claim import Claim
from cpagen.analysis.lower_bound import CLEARLY, LowerBound, lower_bound
from cpagen.errors import ModelError
from cpagen.pipeline import METHODS, Scripts, choose_method
from cpagen.solver.options import Options
from cpagen.solver.plant import Plant
from cpagen.symbolic.system import System
from cpagen.verifier import reading
from cpagen.verifier.verdicts import Rejected, Unusable
from cpagen.verifier.written import Model

CERTIFICATE = "certificate.json"


@dataclass
class Outcome:
    verdict: dict[str, Any]  # the verifier's own, or a failure in the same form
    model: Model  # as written
    plant: Callable[[], Plant]  # the solver's view of the model, which not every caller needs
    data: bytes = b""  # the certificate, if there is one
    method: str | None = None
    unreadable: bool = False
    lower: LowerBound | None = field(default=None, init=False)

    @property
    def verified(self) -> bool:
        return self.verdict["verified"]

    @property
    def status(self) -> int:
        return 0 if self.verified else 2 if self.unreadable else 1

    @cached_property
    def claim(self) -> Claim:
        return Claim(self.plant(), reading.parse(self.data))

    def add_lower_bound(self) -> "Outcome":
        if self.verified:
            self.lower = lower_bound(self.claim)
            gain = self.verdict["gain"]
            self.verdict = self.verdict | {"lower_bound": min(self.lower.gain, gain)}
            if gain < self.lower.gain * (1 - CLEARLY):
                reason = (
                    f"This is a bug in cpagen: the verifier accepted a gain of {gain}, but "
                    f"{self.lower.witness} shows at least {self.lower.gain}. Do not rely on this "
                    "certificate, and please report it with the model file."
                )
                self.verdict = {"verified": False, "reason": reason}
        return self

    def tightness(self) -> str:
        if not self.lower:
            return ""
        return (
            f"The gain lies between {self.verdict['lower_bound']:g} and {self.verdict['gain']:g}. "
            f"The lower figure is numerical, not proved: {self.lower.witness}."
        )

    def summary(self) -> str:
        if self.verified:
            return f"VERIFIED. {self.verdict['claim']}\n{self.tightness()}".rstrip()
        heading = "REJECTED:" if self.data or self.unreadable else "No certificate."
        return f"{heading} {self.verdict['reason']}"


def _failure(reason: Exception | str) -> dict[str, Any]:
    return {"verified": False, "reason": str(reason)}


def run_verifier(verifier: Any, data: bytes, plant: Callable[[], Plant]) -> Outcome:
    model, method = verifier.Model, verifier.METHOD
    try:
        return Outcome(verifier.prove(model, method, data), model, plant, data, method.name)
    except verifier.Rejected as error:
        unreadable = isinstance(error, verifier.Unusable)
        return Outcome(_failure(error), model, plant, data, method.name, unreadable)


def solve_and_verify(scripts: Scripts, folder: Path, options: Options) -> Outcome:
    solver, path = scripts.solver, folder / CERTIFICATE
    try:
        solver.solve(path, **asdict(options))
    except solver.UnusableOption as error:
        raise ModelError(str(error)) from None
    except solver.NoCertificate as error:
        return Outcome(_failure(error), scripts.system.written, solver.Plant, method=scripts.method)
    return run_verifier(scripts.verifier, path.read_bytes(), solver.Plant).add_lower_bound()


def verify_afresh(system: System, certificate: Path | dict[str, Any]) -> Outcome:
    """With a verifier generated now, for the method that the certificate names."""
    fallback, data = Scripts(system, "cpq"), b""
    try:
        if isinstance(certificate, Path):
            data = reading.read_bytes(str(certificate))
        else:
            data = json.dumps(certificate).encode()
        named = reading.parse(data).get("method")
        if named not in METHODS:
            raise Rejected('the certificate\'s method must be "cpa" or "cpq"')
        scripts = Scripts(system, choose_method(system, named)[0])
    except (Rejected, ModelError) as error:
        unreadable = isinstance(error, Unusable)
        return Outcome(
            _failure(error),
            system.written,
            lambda: fallback.solver.Plant(),
            data,
            unreadable=unreadable,
        )
    return run_verifier(scripts.verifier, data, lambda: scripts.solver.Plant())
