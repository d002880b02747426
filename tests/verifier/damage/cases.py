"""A damaged certificate or script, with the cause that the verifier must give."""

import json
from fractions import Fraction
from typing import NamedTuple

from tests.support import fixture, named, scripts_for

BOTH, TINY = ("cpa", "cpq"), Fraction(1, 10**30)
CASES = []


class Case(NamedTuple):
    name: str
    method: str
    base: str
    cause: str
    change: object  # edits the certificate in place, or returns bytes
    edit: tuple  # old and new text in the script, in turn

    def inputs(self):
        """The script and the certificate's bytes."""
        small = {"cpa": "bilinear", "cpq": "lag"}.get(self.method)
        model = {"small": small, "large": "every_option"}.get(self.base, self.base)
        is_borrowed = self.base == "small" or self.name.startswith("borrowed")
        certificate = fixture(small if is_borrowed else f"{model}.{self.method}")
        source = scripts_for(named(model), self.method).verifier_source
        for old, new in zip(self.edit[::2], self.edit[1::2]):
            assert old in source
            source = source.replace(old, new, 1)
        data = self.change and self.change(certificate)
        return source, data if isinstance(data, bytes) else json.dumps(certificate).encode()


def case(name, cause, change=None, base="small", methods=BOTH, edit=()):
    CASES.extend(Case(name, method, base, cause, change, edit) for method in methods)


def put(path, value):
    """A change that sets one entry, to a value or to a function of the old value."""

    def change(certificate):
        *parents, last = [int(key) if key.isdigit() else key for key in path.split(".")]
        for key in parents:
            certificate = certificate[key]
        certificate[last] = value(certificate[last]) if callable(value) else value

    return change


def times(factor):
    return lambda old: str(Fraction(str(old)) * Fraction(factor))


def text(old, new):
    return lambda certificate: json.dumps(certificate).replace(old, new, 1).encode()
