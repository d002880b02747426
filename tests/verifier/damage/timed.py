"""Damage to the proofs for delays, holds and discrete time."""

from tests.verifier.damage.cases import case, put, times
from tests.verifier.damage.sectors import sector


def late(name, cause, change=None, edit=()):
    sector(name, cause, change, "late", edit)


def in_steps(name, cause, change=None, edit=()):
    sector(name, cause, change, "in_steps", edit)


def four_timed_holds(certificate):
    certificate["memory"] = [{"order": 0, "timed": True}] * 4


VARYING, CONSTANT, HOLD = (f"barrier.memory.channels.{k}." for k in range(3))
for base in ("late", "digital"):
    sector("lower gamma", "storage inequality fails", put("storage.gamma", times("0.95")), base)
    sector(
        "lower tau", "barrier inequality fails", put("barrier.tau", lambda t: [0] * len(t)), base
    )
    for part in ("storage", "barrier"):
        sector("negative M", "functional may be negative", put(f"{part}.memory.M.0.0", -99), base)
        sector("no functional", "memory must be", put(f"{part}.memory", None), base)
for path in [CONSTANT + key for key in "SR"] + [HOLD + key for key in ("D", "R2", "Y", "U")]:
    late("negative weight", f"{path.split('.')[-1]} is not positive", put(f"{path}.0.0", -1e-12))
late("negative S2", "S2 is not positive", put(VARYING + "S2.0.0", -1e-12))
late("large coupling", "X is too large", put(VARYING + "X.0.0", 1e6))
late("timed term that is negative", "functional may be negative", put(HOLD + "T.0.0", -1e6))
late("wrong multiplier", "barrier inequality fails", put(HOLD + "N.0.0", 1e3))
late("a loan for nothing", "storage inequality fails", put("storage.inputs.0", times(2)))
late("negative loan", "must not be negative", put("storage.inputs.0", -1))
late("order past the limit", "an index that is not", put("memory.0.order", 13))
late("longer delay", "barrier inequality fails", edit=("(x, 0.3)", "(x, 0.9)"))
late("slower clock", "functional may be negative", edit=("(x, 0.4)", "(x, 1.2)"))
late("wider range", "barrier inequality fails", edit=('("0", "0.2")', '("0", "0.8")'))
late("negative delay", "may be negative", edit=("(x, 0.3)", "(x, -0.3)"))
late("range that holds an advance", "may be negative", edit=('("0", "0.2")', '("-1e-9", "0.2")'))
late("period of 0", "not positive", edit=("(x, 0.4)", "(x, 0)"))
late("delay that depends on x", "depends on a state", edit=("(x, 0.3)", "(x, 0.3 + x**2/1e9)"))
late("sampled input", "an input is sampled", edit=("delayed(u,", "sampled(u,"))
late("input under a varying delay", "an input is sampled", edit=("(u, 1/2)", "(u, delay1)"))
late(
    "too many timed holds",
    "may be timed",
    four_timed_holds,
    edit=(
        "delayed(x, delay1)",
        "sampled(x, 1) + sampled(x, 2)",
        "delayed(x, 0.3)",
        "x + 0*x",
        '"y": "x"',
        '"y": "sampled(x, 3)"',
    ),
)
sector(
    "slower steps", "functional may be negative", None, "digital", ('{"y": "1/2"}', '{"y": "5"}')
)

sector("narrow mean slope", "factor 0 may", put("ranges.0.0", times("0.9")), "cancelled")
for name, cause, edit in [
    ("term only partly cancelled", "list of length 2", ("+ 3*sin(x), 0.1", "+ 2*sin(x), 0.1")),
    ("another term cancelled", "list of length 2", ("+ 3*sin(x), 0.1", "+ 3*sin(x/2), 0.1")),
    ("larger term cancelled", "barrier inequality", ("3*sin", "30*sin", "+ 3*sin", "+ 30*sin")),
]:
    sector(name, cause, None, "cancelled", edit)

in_steps("overshoot", "barrier inequality fails", edit=("x/2", "3*x/2"))
in_steps("alpha above 1", "at most 1", put("barrier.alpha", 1.01))
in_steps("step of 0", "needs a positive step", edit=('dt = "0.1"', 'dt = "0"'))

case("borrowed for delays", "a mesh cannot take delayed", base="late")
case("borrowed for steps", "a mesh cannot take discrete", base="in_steps")
