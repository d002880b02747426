"""Reading the certificate. It is only data, and every number in it is exact."""

import json
import re
from decimal import Decimal
from typing import Any

from flint import fmpq

from cpagen.verifier.verdicts import Rejected, Unusable

FORMATS = tuple(f"cpagen-certificate/{version}" for version in (1, 2, 3, 4, 5))
MAX_BYTES, MAX_LISTS, MAX_NESTING, MAX_SIMPLICES = 50_000_000, 2_000_000, 8, 200_000
MAX_DIGITS, MAX_EXPONENT = 2000, 1000


def read_bytes(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Unusable(f"cannot read {path}: {error.strerror}") from None


def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) != len(pairs):
        raise Rejected("a JSON object has a duplicate key")
    return dict(pairs)


def is_too_long(value: int | str | Decimal) -> bool:
    exponent = value.adjusted() if isinstance(value, Decimal) else 0
    return len(str(value)) > MAX_DIGITS or abs(exponent) > MAX_EXPONENT


def parse(data: bytes) -> dict[str, Any]:
    if len(data) > MAX_BYTES or data.count(b"[") + data.count(b"{") > MAX_LISTS:
        raise Unusable(f"the file is over the limit of {MAX_BYTES} bytes or {MAX_LISTS} lists")
    too_deep = f"the file is nested beyond the limit of {MAX_NESTING} levels"
    too_long = f"a value is over the limit of {MAX_DIGITS} characters or exponent {MAX_EXPONENT}"
    try:
        # Only the model's name, which is never used, can hold bytes of an unknown code page.
        text = data.decode(json.detect_encoding(data), errors="replace")
        document = json.loads(text, parse_float=Decimal, object_pairs_hook=without_duplicates)
    except RecursionError:
        raise Unusable(too_deep) from None
    except json.JSONDecodeError as error:
        raise Unusable(f"the file is truncated or is not JSON ({error}); get a new copy") from None
    except (ValueError, ArithmeticError):
        raise Unusable(too_long) from None
    version = document.get("format") if isinstance(document, dict) else None
    if version not in FORMATS:
        raise Unusable(
            f"the format is {version!a:.40}, not {FORMATS[-1]}; newer ones need a newer cpagen"
        )
    for part in document.values():
        simplices = part.get("simplices") if isinstance(part, dict) else None
        if isinstance(simplices, list) and len(simplices) > MAX_SIMPLICES:
            raise Unusable(f"a mesh is over the limit of {MAX_SIMPLICES} simplices")
    layer = [document]
    for _ in range(MAX_NESTING):
        items = [x for part in layer for x in (part.values() if isinstance(part, dict) else part)]
        layer = [item for item in items if isinstance(item, (dict, list))]
        if any(is_too_long(item) for item in items if isinstance(item, (int, str, Decimal))):
            raise Unusable(too_long)
    if layer:
        raise Unusable(too_deep)
    return document


def version_of(certificate: dict[str, Any]) -> int:
    return FORMATS.index(certificate["format"]) + 1


def number(value: Any, what: str) -> fmpq:
    if isinstance(value, str) and re.fullmatch(r"-?[0-9]+(/0*[1-9][0-9]*)?", value):
        return fmpq(*map(int, value.split("/")))
    if type(value) not in (int, Decimal):  # NaN is a float, and true a bool
        raise Rejected(f'{what} must be a finite number or "p/q", not {value!a:.40}')
    return fmpq(*value.as_integer_ratio())


def positive(part: dict[str, Any], key: str) -> fmpq:
    value = number(part.get(key), key)
    if not value > 0:
        raise Rejected(f"{key} must be positive")
    return value


def section(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Rejected(f"{what} must be a JSON object")
    return value


def listed(value: Any, what: str, length: int | None = None) -> list[Any]:
    if not isinstance(value, list) or length not in (None, len(value)):
        raise Rejected(f"{what} must be a list" + (f" of length {length}" if length else ""))
    return value


def indexes(value: Any, what: str, count: int, length: int | None = None) -> list[int]:
    if not all(type(index) is int and 0 <= index < count for index in listed(value, what, length)):
        raise Rejected(f"{what} has an index that is not one of 0 to {count - 1}")
    if len(set(value)) != len(value):
        raise Rejected(f"{what} has a repeated index")
    return value
