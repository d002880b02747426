"""The result that the Python API returns."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cpagen.analysis.claim import Claim
from cpagen.analysis.response import HeldInput, Response, respond
from cpagen.verdict import Verdict
from cpagen.verifier.common.reading import parse

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """What the verifier made of a certificate. It is true only if verified.

    The figures are None unless it is verified. A point x is in the user's own coordinates, and
    may be an array of points with the states along its last axis.
    """

    def __init__(self, verdict: Verdict) -> None:
        self._verdict = verdict

    @property
    def verified(self) -> bool:
        return self._verdict.verified

    @property
    def reason(self) -> str | None:
        """Why it is not verified."""
        return self._verdict.figures.get("reason")

    @property
    def gain(self) -> float | None:
        """The proved bound on the L2 gain, rounded up. None if the model has no input."""
        return self._verdict.figures.get("gain")

    @property
    def lower_bound(self) -> float | None:
        """A numerical lower bound on the gain. It is not proved."""
        return self._verdict.figures.get("lower_bound")

    @property
    def input_bound(self) -> float | None:
        """The proved bound on each input, rounded down. None if any input is allowed."""
        return self._verdict.figures.get("input_bound")

    @property
    def escape(self) -> float | None:
        """The least amplitude that was seen to drive the state out. It is not proved."""
        return self._verdict.figures.get("escape")

    @property
    def escape_input(self) -> HeldInput | None:
        """That input as (t, u), with u[k] held from t[k]. `simulate` takes it as it is."""
        return self._verdict.escape.input if self.escape and self._verdict.escape else None

    @property
    def extent(self) -> dict[str, Any] | None:
        """Proved limits on each state, and on each output's deviation. None without a region."""
        return self._verdict.figures.get("extent")

    @property
    def region_volume(self) -> float | None:
        """An estimate. None without a barrier."""
        return self._verdict.figures.get("region_volume")

    @property
    def method(self) -> str | None:
        """The method that was used."""
        return self._verdict.method.name if self._verdict.method else None

    @property
    def claim(self) -> str | None:
        """The theorem, with every condition on which it rests."""
        return self._verdict.figures.get("claim")

    @property
    def equilibrium(self) -> dict[str, float] | None:
        """The true equilibrium, about which the claim is made."""
        return self._verdict.figures.get("equilibrium")

    @property
    def bias(self) -> float | None:
        """An estimate of the largest sqrt(2 V) on the region."""
        return self._verdict.figures.get("bias")

    @property
    def cut_short(self) -> bool | None:
        """Whether a limit ended the search. None unless it came from `certify`."""
        return self._verdict.figures.get("cut_short")

    @property
    def level(self) -> float | None:
        """The region is where barrier(x) <= level."""
        return self._claim.level if self.region_volume is not None else None

    @property
    def certificate(self) -> dict[str, Any] | None:
        """The verified certificate, for json.dump. Decimals beyond a float become "p/q"."""
        if not self.verified:
            return None
        return json.loads(json.dumps(parse(self._verdict.data), default=_without_rounding))

    @property
    def _claim(self) -> Claim:
        if not self.verified:
            raise ValueError(f"Nothing was verified: {self.reason}")
        return self._verdict.claim

    def _at(self, function: Callable[[np.ndarray], np.ndarray], x: ArrayLike, outside: Any) -> Any:
        dynamics, points = self._claim.dynamics, np.asarray(x, dtype=float)
        if dynamics.n == 1 and points.shape[-1:] != (1,):
            points = points[..., None]
        if points.shape[-1:] != (dynamics.n,):
            raise ValueError(
                f"A point needs {dynamics.n} coordinates: {', '.join(dynamics.plant.states)}."
            )
        scaled = (points.reshape(-1, dynamics.n) - dynamics.plant.equilibrium) / dynamics.widths
        inside = self._claim.in_domain(scaled)
        values = np.full(len(scaled), outside)
        values[inside] = function(scaled[inside])
        return values.reshape(points.shape[:-1]) if points.ndim > 1 else values.item()

    def storage(self, x: ArrayLike) -> Any:
        """V(x), or nan outside the domain."""
        return self._at(self._claim.V, x, np.nan)

    def barrier(self, x: ArrayLike) -> Any:
        """W(x), or nan outside the domain."""
        if self._claim.W is None:
            raise ValueError("A storage-only certificate has no barrier.")
        return self._at(self._claim.W, x, np.nan)

    def contains(self, x: ArrayLike) -> Any:
        """Whether x is in the region of starts; with no barrier, in the domain and constraints."""
        return self._at(self._claim.holds_at, x, False)

    def simulate(self, u: Any = 0, x0: ArrayLike | None = None, t: Any = None) -> Response:
        """Runs the model from x0 (by default the equilibrium) while it stays in the domain.

        u is the deviation from the operating input: a function of time, a constant, or a row for
        each time. t is the end, or the times; by default ten of the slowest time constants.
        A delay or a period with a range has its longest value.
        """
        return respond(self._claim, u, x0, t)

    def plot(self) -> "Figure":
        """Draws the region in a new pyplot figure, and returns that."""
        from cpagen.report.drawing import drawing

        claim, method = self._claim, self._verdict.method
        assert method
        with drawing(plain=False):
            from matplotlib import pyplot  # choosing a backend is left to those who plot

            figure = method.illustrator().region(claim, pyplot.figure)
        if "inline" in pyplot.get_backend():  # or a notebook shows it, and then the value too
            pyplot.close(figure)
        return figure

    def __bool__(self) -> bool:
        return self.verified

    def __str__(self) -> str:
        return self._verdict.summary()

    def __repr__(self) -> str:
        verdict = dict(self._verdict.figures)
        if " is removed from " not in verdict.get("claim", ""):  # that condition is always shown
            verdict.pop("claim", None)
        figures = (f"{key}={value!r}" for key, value in verdict.items())
        return f"Result({', '.join(figures)})"

    def _repr_html_(self) -> str:
        from cpagen.report.page import notebook_html

        return notebook_html(self._verdict)


def _without_rounding(number: Any) -> float | str:
    if type(number)(repr(float(number))) == number:
        return float(number)
    return "{}/{}".format(*number.as_integer_ratio())
