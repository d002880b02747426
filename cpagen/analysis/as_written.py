"""The model in floats, with none of cpagen's algebra: the user's own code, or the printed text."""

from collections.abc import Callable
from functools import lru_cache, reduce
from types import CodeType
from typing import Any

import numpy as np
import scipy.special

from cpagen.modelling.arguments import label
from cpagen.solver.common.scaled_model import Array
from cpagen.symbolic.system import System
from cpagen.tracing.comparison import code_values

# From states, inputs and uncertain parameters, a row each for every point, to rates and outputs.
Motion = Callable[[Array, Array, Array], Array]
_FUNCTIONS: dict[str, Any] = {
    **{
        name: getattr(np, name)
        for name in "sin cos tan sinh cosh tanh exp log sqrt sign pi".split()
    },
    **{f"a{name}": getattr(np, f"arc{name}") for name in "sin cos tan sinh cosh tanh tan2".split()},
    **{"Abs": np.abs, "Heaviside": np.heaviside, "Not": np.logical_not, "erf": scipy.special.erf},
    "cot": lambda t: 1 / np.tan(t),
    "sec": lambda t: 1 / np.cos(t),
    "csc": lambda t: 1 / np.sin(t),
    "Max": lambda *items: reduce(np.maximum, items),
    "Min": lambda *items: reduce(np.minimum, items),
    "And": lambda *items: reduce(np.logical_and, items),
    "Or": lambda *items: reduce(np.logical_or, items),
    "Piecewise": lambda *rows: reduce(
        lambda rest, r: np.where(r[1], r[0], rest), rows[::-1], np.array(np.nan)
    ),
}


@lru_cache(4096)
def _compiled(text: str) -> CodeType:
    return compile(text, "model", "eval")


class _Scope(dict[str, Any]):
    """The text is cpagen's own, and names only these functions and the model's symbols."""

    def __init__(self, definitions: dict[str, str]) -> None:
        super().__init__(_FUNCTIONS)
        self.definitions = definitions

    def value(self, text: str) -> Any:
        return eval(_compiled(text), {"__builtins__": {}}, self)

    def __missing__(self, name: str) -> Any:
        self[name] = np.asarray(self.value(self.definitions[name]), dtype=float)
        return self[name]


def operating_inputs(system: System) -> Array:
    return np.array(
        [*map(_Scope(system.written.definitions).value, system.written.inputs.values())]
    )


def of_text(system: System) -> Motion:
    written = system.written

    def motion(x: Array, u: Array, p: Array) -> Array:
        scope = _Scope(written.definitions)
        scope.update(zip([*written.rates, *written.inputs, *written.uncertain], np.c_[x, u, p].T))
        texts = [*written.rates.values(), *written.outputs.values()]
        return np.stack([scope.value(text) + np.zeros(len(x)) for text in texts], axis=1)

    return motion


def of_code(system: System) -> Motion | None:
    """A state that the claim leaves out stays at its guess."""
    code, written = system.model._code, system.written
    if not code or (changed := code.changed(system.overrides)) is None:
        return None
    setting, recording = code.setting(changed), code.recording
    kept = [k for k, x in enumerate(code.x) if label(x) in system.equilibrium]
    columns = [*kept, *(len(code.x) + k for k in range(len(recording.outputs)))]
    keys = [written.label(name) for name in written.uncertain]

    def at(x: Array, u: Array, p: Array) -> Array:
        whole = setting.rest[: len(code.x)].copy()
        whole[kept], values = x, {**recording.given, **changed, **dict(zip(keys, p.tolist()))}
        return code_values(recording, whole, u, values)[columns]

    return lambda x, u, p: np.array([*map(at, x, u, p)])
