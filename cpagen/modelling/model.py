"""The Model that a user writes."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp

from cpagen.errors import ModelError, suggestion
from cpagen.modelling import arguments
from cpagen.modelling.affine_input import split_input
from cpagen.modelling.declared import vanished_symbols
from cpagen.modelling.trees import packed, unpacked

if TYPE_CHECKING:
    from cpagen.modelling.from_code import TracedCode

_OPTIONS = ("domain", "name", "parameters", "equilibrium", "constraints", "inner", "uncertain")


class Model:
    """The system x' = f(x) + G(x) u, y = h(x) on a box.

    states       sympy symbols, or dynamicsymbols and their derivatives
    f, G, h      expressions, as scalars, lists or Matrices; G has a row for each state
    domain       {state: (low, high)}, with the equilibrium strictly inside
    name         for messages and folders; the default is the model file's stem
    parameters   {symbol: value}
    equilibrium  {state: guess, input: operating value}; those that are not named are 0
    constraints  inequalities that the region must satisfy
    inner        {state: (low, high)}, a box that the region must contain
    uncertain    {symbol: (low, high)}; the claim holds for every value, even one that varies

    A float means the shortest decimal that spells it. Bad input raises ModelError.
    """

    # A traced model has its code, the conditions under which the equations are that code, and
    # for each parameter the key under which the code reads it.
    _code: "TracedCode | None" = None
    _requirements: Sequence[Any] = ()
    _notes: Sequence[str] = ()  # for the claim
    _keys: Mapping[str, str] = {}
    _dt: sp.Expr | None = None  # the step, if the dynamics give the next state
    _declared: Sequence[sp.Symbol] = ()  # those with assumptions that parameters name by a string

    def __init__(
        self,
        states: Any = None,
        f: Any = None,
        G: Any = None,
        h: Any = None,
        domain: Mapping[Any, Any] | None = None,
        *,
        name: str | None = None,
        parameters: Mapping[Any, Any] | None = None,
        equilibrium: Mapping[Any, Any] | None = None,
        constraints: Any = None,
        inner: Mapping[Any, Any] | None = None,
        uncertain: Mapping[Any, Any] | None = None,
        **unknown: Any,
    ) -> None:
        _check_arguments(unknown, states=states, f=f, G=G, h=h, domain=domain)
        self.states = arguments.variables(states, "states")
        self.f = arguments.vector(f, "f", len(self.states))
        self.G = arguments.input_matrix(G, len(self.states))
        self.h = arguments.vector(h, "h")
        self._inputs: list[sp.Expr] = []  # these two are set if it was written as x' = F(x, u)
        self._dynamics: list[sp.Expr] = []
        count = len(self.G[0])
        inputs = [sp.Dummy(f"u{k + 1}" if count > 1 else "u") for k in range(count)]
        self._set_options(
            inputs, domain, name, parameters, equilibrium, constraints, inner, uncertain
        )

    def _set_options(
        self,
        inputs: list[sp.Expr],
        domain: Any,
        name: str | None = None,
        parameters: Any = None,
        equilibrium: Any = None,
        constraints: Any = None,
        inner: Any = None,
        uncertain: Any = None,
    ) -> None:
        if name is not None and not (isinstance(name, str) and 0 < len(name) <= 1000):
            raise ModelError("name must be a string of 1 to 1000 characters.")
        self.name = name
        self.domain = arguments.box(domain, "domain", self.states)
        self.inner = None if inner is None else arguments.box(inner, "inner", self.states)
        self.parameters = arguments.parameters(parameters, self.states)
        self.uncertain = arguments.ranges(uncertain, self.states + self._inputs)
        self.equilibrium, self._operating = arguments.point(equilibrium, self.states, inputs)
        self.constraints = arguments.inequalities(constraints)
        if names := {key for key in [*self.parameters, *self.uncertain] if isinstance(key, str)}:
            equations = self._dynamics or [*self.f, *sum(self.G, [])]
            if declared := vanished_symbols(names, [*equations, *self.h, *self.constraints]):
                self._declared = declared

    @cached_property
    def f(self) -> list[sp.Expr]:
        return split_input(self.states, self._inputs, self._dynamics)[0]

    @cached_property
    def G(self) -> list[list[sp.Expr]]:
        return split_input(self.states, self._inputs, self._dynamics)[1]

    @classmethod
    def from_dynamics(
        cls,
        states: Any = None,
        inputs: Any = None,
        dynamics: Any = None,
        outputs: Any = None,
        domain: Mapping[Any, Any] | None = None,
        **options: Any,
    ) -> "Model":
        """The system x' = dynamics(x, u), y = outputs(x, u).

        With `dt`, time is discrete and the dynamics give the next state. With inputs=[], the
        outputs may be left out, and the claim is a region of attraction.
        """
        dt, has_input = arguments.time_step(options.pop("dt", None)), not arguments.is_empty(inputs)
        required = {"outputs": outputs} if has_input else {}
        _check_arguments(
            options, states=states, inputs=inputs, dynamics=dynamics, **required, domain=domain
        )
        model = cls.__new__(cls)
        if dt is not None:
            model._dt = dt
        model.states = arguments.variables(states, "states")
        model._inputs = arguments.variables(inputs, "inputs")
        for u in model._inputs:
            if u in model.states:
                raise ModelError(
                    f"{arguments.label(u)} is both a state and an input; list it once."
                )
        model._dynamics = arguments.vector(dynamics, "dynamics", len(model.states))
        has_output = has_input or not (outputs is None or arguments.is_empty(outputs))
        model.h = arguments.vector(outputs, "outputs") if has_output else []
        model._set_options(model._inputs, domain, **options)
        return model

    @classmethod
    def from_function(
        cls,
        dynamics: Any = None,
        outputs: Any = None,
        states: Any = None,
        inputs: Any = None,
        domain: Any = None,
        **options: Any,
    ) -> "Model":
        """Traces the numpy functions dynamics(x, u) and outputs(x, u).

        `states` and `inputs` are names, which the other arguments take as keys. A function with
        a third argument gets a dict of the parameters. All else is as for `from_dynamics`.
        """
        from cpagen.modelling.from_code import traced_functions  # scipy is slow to load

        dt = options.pop("dt", None)
        if outputs is None and arguments.is_empty(inputs):
            outputs = _no_outputs
        _check_arguments(
            options, dynamics=dynamics, outputs=outputs, states=states, inputs=inputs, domain=domain
        )
        options |= {"domain": domain, "dt": dt}
        return cls._traced(traced_functions((dynamics, outputs), (states, inputs), options))

    @classmethod
    def from_control(cls, system: Any = None, domain: Any = None, **options: Any) -> "Model":
        """Traces a python-control system, with its own names and parameters."""
        from cpagen.modelling.from_code import traced_system

        _check_arguments(options, system=system, domain=domain)
        return cls._traced(traced_system(system, options | {"domain": domain}))

    @classmethod
    def _traced(cls, code: "TracedCode") -> "Model":
        rates, outputs, requirements, options = code.equations()
        model = cls.from_dynamics(code.x, code.u, rates, outputs, **options)
        model._code, model._requirements, model._keys = code, requirements, code.recording.keys
        if code.recording.notes:
            model._notes = code.recording.notes
        return model

    def __getstate__(self) -> dict[str, Any]:
        """The user's code stays behind: it may not pickle, or not exist where the model goes."""
        return {"_packed": packed({k: v for k, v in vars(self).items() if k != "_code"})}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unpacked(*state["_packed"]) if "_packed" in state else state)

    def __repr__(self) -> str:
        if self._dynamics:
            parts = f"inputs={self._inputs}, dynamics={self._dynamics}, outputs={self.h}"
            parts += "" if self._dt is None else f", dt={self._dt}"
            return f"Model.from_dynamics(states={self.states}, {parts}, domain={self.domain})"
        return (
            f"Model(states={self.states}, f={self.f}, G={self.G}, h={self.h}, domain={self.domain})"
        )


def _no_outputs(x: Any, u: Any) -> list[Any]:
    return []


def _check_arguments(options: Mapping[str, Any], **required: Any) -> None:
    if "dt" in options:
        raise ModelError(
            "Give dt to Model.from_dynamics or Model.from_function. A python-control system "
            "brings its own."
        )
    for key in (key for key in options if key not in _OPTIONS):
        known = dict.fromkeys([*required, *_OPTIONS, "dt"])
        raise ModelError(f"Model has no option {key}. {suggestion(key, known)}")
    missing = [key for key, value in required.items() if value is None]
    if missing:
        raise ModelError(f"Model needs {' and '.join(missing)}. `cpagen init` writes an example.")
