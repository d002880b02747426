"""Proved small-signal L2 gains and invariant regions for nonlinear models.

The names in __all__ are the public API; every submodule is internal.
"""

from typing import TYPE_CHECKING, Any

from cpagen.errors import ModelError
from cpagen.modelling.model import Model
from cpagen.modelling.operators import delayed, sampled, stepped

if TYPE_CHECKING:
    from cpagen.api import build, certify, sweep, verify
    from cpagen.networks.reading import load_network
    from cpagen.result import Result

__version__ = "0.1.0"
__all__ = [
    "Model",
    "ModelError",
    "Result",
    "build",
    "certify",
    "delayed",
    "load_network",
    "sampled",
    "stepped",
    "sweep",
    "verify",
]


def __getattr__(name: str) -> Any:
    """The API loads on first use, so that a model file or --help need not wait for it."""
    if name == "load_network":
        from cpagen.networks.reading import load_network

        return load_network
    if name in __all__:
        from cpagen import api

        return getattr(api, name)
    raise AttributeError(f"module 'cpagen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
