"""What came of a run: the verifier's verdict, and what is estimated beside it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cpagen.analysis.claim import Claim
from cpagen.analysis.lower_bound import CLEARLY, LowerBound
from cpagen.codegen.scripts import Scripts
from cpagen.method import Method
from cpagen.symbolic.system import EXACT
from cpagen.verifier.common.reading import parse


@dataclass
class Verdict:
    figures: dict[str, Any]  # the verifier's own, or a failure in the same form
    scripts: Scripts | None = None
    method: Method | None = None
    data: bytes = b""  # the certificate, if there is one
    unreadable: bool = False
    lower: LowerBound | None = None
    interrupted: bool = False  # whether Ctrl-C ended the search
    note: str = ""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "claim"}

    @staticmethod
    def failed(reason: Exception | str, *args: Any, **kwargs: Any) -> "Verdict":
        return Verdict({"verified": False, "reason": str(reason)}, *args, **kwargs)

    @staticmethod
    def on(data: bytes, scripts: Scripts, method: Method, quiet: bool = True) -> "Verdict":
        """Runs the generated verifier."""
        verifier = scripts.verifier
        try:
            with EXACT:
                verifier.SHOWS_PROGRESS = not quiet
                figures = verifier.prove(verifier.Model, verifier.METHOD, data)
        except verifier.Rejected as error:
            return Verdict.failed(
                error, scripts, method, data, isinstance(error, verifier.Unusable)
            )
        return Verdict(figures, scripts, method, data)

    @property
    def verified(self) -> bool:
        return self.figures["verified"]

    @property
    def status(self) -> int:
        return 0 if self.verified else 2 if self.unreadable else 1

    @cached_property
    def claim(self) -> Claim:
        assert self.scripts and self.method
        return self.method.claim(self.scripts.solver.Plant(), parse(self.data))

    def add_lower_bound(self, lower: LowerBound) -> None:
        self.lower, gain = lower, self.figures["gain"]
        self.figures = self.figures | {"lower_bound": min(lower.gain, gain)}
        if gain < lower.gain * (1 - CLEARLY):
            reason = (
                f"This is a bug in cpagen: the verifier accepted a gain of {gain}, but "
                f"{lower.witness} shows at least {lower.gain}. Do not rely on this "
                "certificate, and please report it with the model file."
            )
            self.figures = {"verified": False, "reason": reason}

    def tightness(self) -> str:
        if not self.lower or not self.verified:
            return ""
        return (
            f"The gain lies between {self.figures['lower_bound']:g} and {self.figures['gain']:g}. "
            f"The lower figure is numerical, not proved: {self.lower.witness}."
        )

    def statement(self) -> str:
        if self.verified:
            return f"VERIFIED. {self.figures['claim']}\n{self.note}".rstrip()
        heading = "REJECTED:" if self.data or self.unreadable else "No certificate."
        return f"{heading} {self.figures['reason']}"

    def summary(self) -> str:
        return f"{self.statement()}\n{self.tightness()}".rstrip()
