"""Which method a model gets."""

from dataclasses import fields
from typing import NamedTuple

from cpagen.codegen.scripts import NewScripts
from cpagen.errors import ModelError, Unsuitable, suggestion
from cpagen.method_record import Method
from cpagen.methods.mesh import CPA, CPQ
from cpagen.methods.sector import SECTOR
from cpagen.solver.common.options import MESH_OPTIONS, Options
from cpagen.symbolic.mesh.form import input_at_rest
from cpagen.symbolic.system import EXACT, System

METHODS = {method.name: method for method in (CPA, CPQ, SECTOR)}
QUICK_ON_A_MESH, MOST_ON_A_MESH = 3, 5  # states
QUICK_TERMS = 24  # each one's Hessian is bounded on every simplex


class Choice(NamedTuple):
    scripts: NewScripts
    reason: str
    fallback: Method | None = None  # to try if its search fails


def method_named(asked: str) -> Method:
    if not isinstance(asked, str) or asked not in METHODS:
        raise ModelError(f"There is no method {asked}. {suggestion(str(asked), METHODS)}")
    return METHODS[asked]


def _as_asked(system: System, asked: str) -> Choice:
    scripts = NewScripts(system, method_named(asked))
    try:
        assert scripts.solver_source
    except Unsuitable as error:
        raise ModelError(
            f"Method {asked} cannot take this model: {error}. {error.advice}"
        ) from None
    return Choice(scripts, f"Method {asked}, as asked.")


def _function_count(system: System) -> int:
    pending = [expr for expr in system.plant.rates + system.plant.outputs if expr.free]
    seen = set(pending)
    for expr in pending:
        pending += (fresh := {arg for arg in expr.args if arg.free} - seen)
        seen |= fresh
    return sum(expr.op not in ("+", "*", "variable") for expr in seen)


def choose_method(system: System, asked: str | None, options: Options) -> Choice:
    if asked is not None:
        return _as_asked(system, asked)
    count = len(system.written.rates)
    given = {
        option.name for option in fields(options) if getattr(options, option.name) != option.default
    }
    if system.timing:
        return Choice(NewScripts(system, SECTOR), f"Method sector, as {system.timing}.")
    if count > (MOST_ON_A_MESH if given & MESH_OPTIONS else QUICK_ON_A_MESH):
        return Choice(
            NewScripts(system, SECTOR), f"Method sector, as the model has {count} states."
        )
    if (terms := _function_count(system)) > QUICK_TERMS and not given & MESH_OPTIONS:
        reason = f"Method sector, as a mesh would be slow with {terms} nonlinear functions."
        return Choice(NewScripts(system, SECTOR), reason)
    is_for_region = options.goal == "region" or not system.written.inputs
    with EXACT:
        vanishes = not is_for_region and input_at_rest(system) == "zero"
    scripts = NewScripts(system, CPA if vanishes else CPQ)
    try:
        assert scripts.solver_source
    except Unsuitable as error:
        return Choice(NewScripts(system, SECTOR), f"Method sector, as {error}.")
    if vanishes:
        reason = "Method cpa, as G vanishes at the equilibrium; --method cpq is usually tighter."
    elif is_for_region:
        reason = "Method cpq, as a mesh finds the largest region in so few states."
    else:
        reason = "Method cpq, as G does not vanish at the equilibrium, which cpa requires."
    return Choice(scripts, reason, SECTOR)
