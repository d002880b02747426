"""What came of a run: the verifier's verdict, and what is estimated beside it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cpagen.analysis.claim import Claim
from cpagen.analysis.lower_bound import CLEARLY, LowerBound
from cpagen.codegen.scripts import Scripts
from cpagen.method_record import Method
from cpagen.symbolic.system import EXACT
from cpagen.verifier.common.reading import parse

if TYPE_CHECKING:
    from cpagen.analysis.escape import Escape

FAR_BELOW = 0.5  # of the escape; a smaller û is explained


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
    escape: "Escape | None" = None
    is_largest: bool = False  # whether the search ran its course towards the largest û
    obstacle: str = ""  # what stopped it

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
            self.withhold(f"a gain of {gain}, but {lower.witness} shows at least {lower.gain}")

    def add_escape(self, escape: "Escape | None") -> None:
        self.escape, u_hat = escape, self.figures["input_bound"]
        self.figures = self.figures | {"escape": escape and escape.amplitude}
        if escape and escape.amplitude <= u_hat:
            self.withhold(f"inputs up to {u_hat}, but one of {escape.amplitude} was seen to escape")

    def withhold(self, evidence: str) -> None:
        reason = (
            f"This is a bug in cpagen: the verifier accepted {evidence}. Do not rely on this "
            "certificate, and please report it with the model file."
        )
        self.figures = {"verified": False, "reason": reason}

    def _face_reached(self) -> str:
        """For a search that does not say what held it back."""
        plant = self.claim.dynamics.plant
        rests = np.array(plant.equilibrium)[:, None]
        reaches = np.array([*self.figures["extent"]["states"].values()]) - rests
        shares = (reaches / np.array(plant.domain, dtype=float)).max(axis=1)
        is_reached = shares.max() > 0.97
        return f"the edge of the domain of {plant.states[shares.argmax()]}" * int(is_reached)

    def input_margin(self) -> str:
        if not self.escape or not self.verified:
            return ""
        u_hat, escape = self.figures["input_bound"], self.escape.amplitude
        text = f"Inputs up to {u_hat:g} are proved safe; one of {escape:g} was seen to escape."
        if self.is_largest and u_hat < FAR_BELOW * escape:
            cause = self.obstacle or self._face_reached() or "the bounds on the model's curvature"
            text += f" What holds the proof back most: {cause}."
        return text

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

    def findings(self) -> str:
        return "\n".join(filter(None, [self.tightness(), self.input_margin()]))

    def summary(self) -> str:
        return f"{self.statement()}\n{self.findings()}".rstrip()
