"""The error that bad input raises, help with wording it, and the limits on a model's size."""

import difflib
from collections.abc import Iterable

MAX_OPERATIONS, MAX_DEPTH = 100_000, 160  # in one model, however it is written


class ModelError(ValueError):
    """The model or an option is unusable. The message names the cause and the fix."""


class Unsuitable(ModelError):
    """One method cannot take the model, though another may. The message is a clause."""

    def __init__(self, cause: str, advice: str = "Use --method sector.") -> None:
        super().__init__(cause)
        self.advice = advice


def suggestion(word: str, known: Iterable[str]) -> str:
    choices = list(known)
    lowered = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), lowered, n=1)
    if close:
        return f"Did you mean {lowered[close[0]]}?"
    return f"Choose from: {', '.join(choices)}." if choices else "The model has none."


def printable(text: str) -> str:
    """A user's text on one line, with no control characters."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
