"""Verdicts and messages."""

import sys
import time
from collections.abc import Iterator, Sequence
from decimal import ROUND_HALF_EVEN, Context, Decimal
from typing import TypeVar

from flint import fmpq

Item = TypeVar("Item")
SHOWS_PROGRESS = True


class Rejected(Exception):
    """The certificate does not prove its claim."""


class Unusable(Rejected):
    """The file cannot be read as a certificate."""


def rounded(value: fmpq, direction: str = ROUND_HALF_EVEN, digits: int = 6) -> Decimal:
    return Context(prec=digits, rounding=direction).divide(int(value.p), int(value.q))


def with_progress(items: Sequence[Item], task: str) -> Iterator[Item]:
    due = time.monotonic() + 2
    for done, item in enumerate(items):
        if SHOWS_PROGRESS and time.monotonic() > due:
            print(f"checking {task}: {done} of {len(items)}", file=sys.stderr)
            due = time.monotonic() + 5
        yield item
