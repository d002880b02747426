"""The points of a sweep."""

import math
from collections.abc import Iterable, Mapping
from itertools import product
from numbers import Real
from typing import Any

from cpagen.errors import ModelError
from cpagen.modelling.arguments import is_variable, key_name
from cpagen.modelling.settings import parse_settings

MAX_POINTS = 10_000
INPUT_BOUND = "input_bound"
Point = dict[str, float]
_FORMS = "name=low:high:count or name=a,b,c, such as k=0.5:2:7"


def _check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise ModelError(f"The sweep has {count} points; the limit is {MAX_POINTS}. Use fewer.")


def _from_text(name: str, text: str) -> list[Any]:
    try:
        parts = text.split(":" if ":" in text else ",")
        numbers = [float(parse_settings([f"x={part}"])["x"]) for part in parts]
        if ":" not in text:
            return numbers
        (low, high, _), count = numbers, int(parts[-1])
    except (ModelError, TypeError, ValueError):
        raise ModelError(f"--over {name}={text} must be {_FORMS}.") from None
    _check_size(count)
    # Twelve digits turn 0.30000000000000004 into the 0.3 that was meant.
    digits = 12 - math.floor(math.log10(min(abs(high - low), 1e300) or 1))
    inner = [round(low + (high - low) * k / (count - 1), digits) for k in range(1, count - 1)]
    return [low, *inner, high][: max(count, 0)]


def _values(name: str, given: Any) -> list[float]:
    if isinstance(given, str):
        given = _from_text(name, given)
    values = list[float]()
    for value in given if isinstance(given, Iterable) else [given]:
        is_real = isinstance(value, Real) or getattr(value, "is_number", False) and value.is_real
        if not is_real or not math.isfinite(value):
            raise ModelError(f"The sweep over {name} holds {value!r:.40}; give finite numbers.")
        if name == INPUT_BOUND and value <= 0:
            raise ModelError(f"An input bound must be positive, not {value}.")
        values.append(float(value) + 0.0)
        _check_size(len(values))
    if not values:
        raise ModelError(f"The sweep over {name} has no values; give at least one.")
    return list(dict.fromkeys(values))


def parse_over(settings: list[str]) -> dict[str, str]:
    over = {}
    for setting in settings:
        name, _, text = (part.strip() for part in setting.rpartition("="))
        if not name:
            raise ModelError(f"--over {setting} must be {_FORMS}.")
        if name in over:
            raise ModelError(f"--over names {name} twice; list all its values in one.")
        over[name] = text
    return over


def grid(over: Mapping[Any, Any]) -> list[Point]:
    is_named = isinstance(over, Mapping) and all(isinstance(k, str) or is_variable(k) for k in over)
    if not is_named or not over:
        raise ModelError('over must give the values of some names, such as {"k": [0.5, 1, 2]}.')
    axes = {key_name(key): _values(key_name(key), given) for key, given in over.items()}
    _check_size(math.prod(map(len, axes.values())))
    return [dict(zip(axes, values)) for values in product(*axes.values())]
