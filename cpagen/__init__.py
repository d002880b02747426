"""Proved small-signal L2 gains and invariant regions for nonlinear models."""

from cpagen.errors import ModelError
from cpagen.model import Model

__version__ = "0.1.0"
__all__ = ["Model", "ModelError"]
