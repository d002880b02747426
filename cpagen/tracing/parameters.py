"""The parameters that the code reads, as symbols wherever it allows."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from cpagen.tracing.core.graph import symbol
from cpagen.tracing.values.scalars import Traced


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


class Parameters:
    """A key has one symbol for each value that the code gives it, such as two blocks' defaults."""

    def __init__(self, given: Mapping[str, Any], uncertain: set[str], taken: set[str]) -> None:
        self.given, self.uncertain, self.taken = given, uncertain, taken
        self.values: dict[str, Any] = {}  # by the symbol's name
        self.keys: dict[str, str] = {}  # likewise
        self.pinned: set[str] = set()  # keys that stay numbers, say for an index
        self.read: set[Any] = set()
        # The keys that were seen so far, in every dict. Code that merges its dict with defaults
        # of its own then shows where a value from --set would go.
        self.offered: dict[str, Any] = {}

    def traced(self, key: Any, value: Any, owner: str) -> Any:
        if not is_number(value) or not isinstance(key, str):
            return value
        is_ambiguous = key in self.taken or self.values.get(key, value) != value
        name = f"{owner}_{key}" if is_ambiguous else key
        while name in self.taken or self.values.setdefault(name, value) != value:
            name += "_"
        self.keys[name] = key
        if key in self.pinned:
            return value
        kind = float if key in self.uncertain else type(value)
        kind = kind if kind.__module__ in ("builtins", "numpy") else float
        return Traced(symbol(name, at_guess=float(value)), frozenset([kind]))

    def pin(self, names: set[str]) -> bool:
        """Whether fixing those parameters could make the code traceable."""
        keys = {self.keys.get(name) for name in names}
        free = {*self.keys.values()} - self.uncertain - self.pinned
        if is_possible := bool(keys) and keys <= free:
            self.pinned |= keys  # type: ignore[arg-type]
        return is_possible


class ParameterView(dict[Any, Any]):
    """What the code sees. A default in `get` is a parameter too."""

    def __init__(self, parameters: Parameters, values: Mapping[Any, Any], owner: str) -> None:
        self.own = {**values, **parameters.given}
        whole = parameters.offered | self.own
        super().__init__({key: parameters.traced(key, v, owner) for key, v in whole.items()})
        self.parameters, self.owner = parameters, owner

    def __getitem__(self, key: Any) -> Any:
        self.parameters.read.add(key)
        return super().__getitem__(key)

    def __iter__(self) -> Iterator[Any]:
        self.parameters.read.update(self.keys())
        return super().__iter__()

    def __contains__(self, key: Any) -> bool:
        self.parameters.read.add(key)
        return super().__contains__(key)

    def get(self, key: Any, default: Any = None) -> Any:
        if key in self and (key in self.own or not is_number(default)):
            return self[key]
        return self.parameters.traced(key, default, self.owner)
