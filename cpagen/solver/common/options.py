"""The solver's options, defined once for solve.py, the command line and the Python API."""

import math
import sys
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

MOST_SIMPLICES = 150_000  # keeps a certificate within what the verifier reads
MESH_OPTIONS = {"tolerance", "max_simplices", "refinement", "storage_init", "barrier_init"}


class UnusableOption(ValueError):
    """An option, or the size of the model, rules out the search."""


def described(default: Any, text: str, kind: Any = None) -> Any:
    """`kind` is the option's type, or a tuple of its choices."""
    return field(default=default, metadata={"help": text, "kind": kind or type(default)})


@dataclass(frozen=True)
class Options:
    storage_only: bool = described(False, "Bound the gain on the whole domain, with no barrier.")
    input_bound: float | None = described(None, "Fix the input bound.", float)
    tolerance: float = described(0.002, "Refine until the gain changes by less than this share.")
    max_simplices: int | None = described(None, "The most simplices in either mesh.", int)
    time_limit: float | None = described(None, "Stop after this many seconds.", float)
    solver: str = described("CLARABEL", "The cone solver, by its cvxpy name.")
    refinement: str = described("adaptive", "Which simplices to split.", ("adaptive", "uniform"))
    storage_init: int = described(
        2, "For cpa: start V from |x|^2 (1) or the linearisation.", (1, 2)
    )
    barrier_init: int = described(
        4, "For cpa: start W from |x|^2 (3) or the linearisation.", (3, 4)
    )
    quiet: bool = described(False, "Print no progress.")
    # A released sweep's folders are named by the repr of the options above.
    goal: str | None = field(
        default=None,
        repr=False,
        metadata={"help": "Seek the largest input bound or region.", "kind": ("input", "region")},
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value, kind = getattr(self, option.name), option.metadata["kind"]
            flag = "--" + option.name.replace("_", "-")
            if isinstance(kind, tuple) and value not in (*kind, option.default):
                raise UnusableOption(f"{flag} must be {kind[0]} or {kind[1]}, not {value}.")
            if kind in (int, float) and value is not option.default:
                is_number = isinstance(value, Integral if kind is int else Real)
                if not (is_number and 0 < value < math.inf):
                    whole = "whole " if kind is int else ""
                    raise UnusableOption(f"{flag} must be a positive {whole}number, not {value}.")
        if self.input_bound is not None and not 1e-300 < self.input_bound < 1e300:
            raise UnusableOption("--input-bound is beyond the limit of 1e+-300; change the units.")
        if self.goal and self.storage_only:
            raise UnusableOption("--storage-only has no region and no goal; drop it or --goal.")
        if self.max_simplices is not None and self.max_simplices > MOST_SIMPLICES:
            raise UnusableOption(f"--max-simplices is over the limit of {MOST_SIMPLICES}.")
        object.__setattr__(self, "solver", str(self.solver).upper())

    def say(self, text: str) -> None:
        if not self.quiet and sys.stderr:
            print(text, file=sys.stderr, flush=True)
