"""Which method a model gets."""

from cpagen.errors import ModelError, suggestion
from cpagen.method import Method
from cpagen.methods.mesh import CPA, CPQ
from cpagen.symbolic.mesh.form import input_at_rest
from cpagen.symbolic.system import System

METHODS = {method.name: method for method in (CPA, CPQ)}


def choose_method(system: System, asked: str | None) -> tuple[Method, str]:
    """The method, and one line that says why."""
    if asked is not None:
        if asked not in METHODS:
            raise ModelError(f"There is no method {asked}. {suggestion(str(asked), METHODS)}")
        return METHODS[asked], f"Method {asked}, as asked."
    if input_at_rest(system) == "zero":
        return CPA, "Method cpa, as G vanishes at the equilibrium; --method cpq is usually tighter."
    return CPQ, "Method cpq, as G does not vanish at the equilibrium, which cpa requires."
