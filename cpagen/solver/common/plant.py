"""What every search expects of the class that each solve.py defines for its own model."""

from fractions import Fraction
from typing import Protocol


class Plant(Protocol):
    """Boxes are measured from the equilibrium."""

    name: str
    sha256: str
    format: str  # of its certificates
    states: list[str]
    equilibrium: list[float]
    domain: list[tuple[Fraction, Fraction]]
    inner: list[tuple[Fraction, Fraction]]
    input_limit: float | None  # beyond it, an input would break what its symbol assumes
    has_constraints: bool
    has_inner: bool
    # It then gets an input that enters nowhere, and its states as outputs if it has none.
    has_no_input: bool
    output_count: int  # the model's own, in that case
    has_memory: bool  # whether it reads its past
    has_steps: bool  # whether time is discrete; a rate is then what one step adds
    dt: float
