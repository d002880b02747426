"""A model's delays and holds: what cannot be proved, and how the rest is named."""

from cpagen.errors import ModelError
from cpagen.symbolic.text import Writer
from cpagen.symbolic.written import Written
from cpagen.verifier.algebra.expressions import Expr, total
from cpagen.verifier.common.equations import Equations
from cpagen.verifier.common.plant import Plant

MAX_CHAINS = 16


def check_one_kind_of_time(written: Written) -> None:
    if written.dt is not None and written.has_memory:
        raise ModelError(
            "A model with dt cannot use delayed, sampled or stepped. For a delay, add a state for "
            "each step of it; or drop dt, and write the plant in continuous time."
        )


def check_operators(written: Written, equations: Equations) -> None:
    origins = equations.names.past.origins
    for source, chain in (origins[variable] for variable in equations.sources):
        if source in equations.u and not all(operator.is_constant_delay for operator in chain):
            raise ModelError(
                f"The input {written.label(equations.spelling[source])} is sampled, or delayed by "
                "a time that varies. Its value at some instants has no bound in its L2 norm, so "
                "there is no gain. Pass it through a filter first: add a state w with "
                "w' = (u - w)/0.01, and read w."
            )
    if (count := len({origins[variable][1] for variable in equations.sources})) > MAX_CHAINS:
        raise ModelError(
            f"The model has {count} different delays and clocks; the limit is {MAX_CHAINS}. Delay "
            "the entries of an array in one call, so that they share one."
        )


def past_names(equations: Equations, names: dict[Expr, str]) -> dict[Expr, str]:
    """For messages, from the names of the present values."""
    found, writer = {}, Writer(names)
    for variable, (source, chain) in equations.names.past.origins.items():
        found[variable] = names[source]
        is_digital = equations.spelling[source] in equations.model.stepped
        for name, time in chain[is_digital:]:
            found[variable] = f"{name}({found[variable]}, {writer.text(time)})"
    return found


def past_unshifted(plant: Plant) -> dict[Expr, Expr]:
    """Each of the plant's earlier values, in the user's coordinates."""
    equations, found = plant.written, {}
    inputs = [(old, source) for old, source in equations.sources.items() if source in equations.u]
    for new, (old, source) in zip(plant.u[len(equations.u) :], inputs):
        found[new] = old - equations.operating[equations.u.index(source)]
    for channel in plant.channels:
        for z, form in zip(channel.variables, channel.C):
            olds = {k: equations.names.past.variables[equations.x[k], channel.chain] for k in form}
            found[z] = total((olds[k] - plant.rest[k], c.lo) for k, c in form.items())
    return found
