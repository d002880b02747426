"""Reading the certificate. It is only data, and every number in it is exact."""

import json
import re
from decimal import Decimal
from typing import Any

from flint import fmpq

from cpagen.verifier.verdicts import Rejected, Unusable

FORMAT = "cpagen-certificate/1"
MAX_BYTES, MAX_LISTS, MAX_NESTING, MAX_SIMPLICES = 50_000_000, 2_000_000, 8, 200_000
MAX_DIGITS, MAX_EXPONENT = 1000, 1000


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


def parse(data: bytes) -> dict[str, Any]:
    if len(data) > MAX_BYTES or data.count(b"[") + data.count(b"{") > MAX_LISTS:
        raise Unusable(f"the file is over the limit of {MAX_BYTES} bytes or {MAX_LISTS} lists")
    too_deep = f"the file is nested beyond the limit of {MAX_NESTING} levels"
    try:
        # Only the model's name, which is never used, can hold bytes of an unknown code page.
        text = data.decode(json.detect_encoding(data), errors="replace")
        document = json.loads(text, parse_float=Decimal, object_pairs_hook=without_duplicates)
    except RecursionError:
        raise Unusable(too_deep) from None
    except json.JSONDecodeError as error:
        raise Unusable(f"the file is truncated or is not JSON ({error}); get a new copy") from None
    except (ValueError, ArithmeticError):
        raise Unusable("a number is over the limit on digits or on the exponent") from None
    version = document.get("format") if isinstance(document, dict) else None
    if version != FORMAT:
        raise Unusable(
            f"the format is {version!a:.40}, not {FORMAT}; newer ones need a newer cpagen"
        )
    for part in document.values():
        simplices = part.get("simplices") if isinstance(part, dict) else None
        if isinstance(simplices, list) and len(simplices) > MAX_SIMPLICES:
            raise Unusable(f"a mesh is over the limit of {MAX_SIMPLICES} simplices")
    layer = [document]
    for _ in range(MAX_NESTING):
        children = (item.values() if isinstance(item, dict) else item for item in layer)
        layer = [item for items in children for item in items if isinstance(item, (dict, list))]
    if layer:
        raise Unusable(too_deep)
    return document


def number(value: Any, what: str) -> fmpq:
    ratio = isinstance(value, str) and re.fullmatch(r"-?[0-9]+(/0*[1-9][0-9]*)?", value)
    if not ratio and type(value) not in (int, Decimal):  # NaN is a float, and true a bool
        raise Rejected(f'{what} must be a finite number or "p/q", not {value!a:.40}')
    parts = [Decimal(part) for part in (value.split("/") if ratio else [value])]
    if any(
        len(p.as_tuple().digits) > MAX_DIGITS or abs(p.adjusted()) > MAX_EXPONENT for p in parts
    ):
        raise Unusable(f"{what} is over the limit of {MAX_DIGITS} digits or 1e+-{MAX_EXPONENT}")
    return fmpq(*parts[0].as_integer_ratio()) / (int(parts[1]) if parts[1:] else 1)


def positive(part: dict[str, Any], key: str) -> fmpq:
    value = number(part.get(key), key)
    if not value > 0:
        raise Rejected(f"{key} must be positive")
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
