"""The benchmark rows and their targets."""

import math
from typing import Any, NamedTuple


class Case(NamedTuple):
    model: str
    method: str | None  # None for the default
    options: dict[str, Any]
    floor: float = 0.0  # the true gain on the whole box is at least this
    gain: float = math.inf
    input_bound: float = 0.0
    share: float = 0.0  # of the box
    seconds: float = 35.0
    megabytes: float = 1000.0
    linear: float = 0.0  # the linearisation's norm: a gain below it is a soundness bug
    known_misses: dict[str, float] = {}  # the targets that the docs list as missed, as measured


def verdict(**met: bool) -> str:
    missed = [name for name, holds in met.items() if not holds]
    return "MISSED " + ", ".join(missed) if missed else "met"


def with_known_miss(verdict: str, known_misses: dict[str, float], **measured: float) -> str:
    """A miss that the docs list is still shown, but fails the run only if it gets clearly worse."""
    for name, known in known_misses.items():
        if verdict == f"MISSED {name}" and measured[name] <= 1.5 * known:
            return f"missed {name}, as listed"
    return verdict


WHOLE = {"storage_only": True}
Limits = dict[str, Any]
THREE: Limits = {"seconds": 70.0, "megabytes": 4000.0}  # states, on a mesh
FOUR: Limits = {"seconds": 330.0, "megabytes": 4000.0}

GAINS = [
    Case("pendulum", "cpa", WHOLE, 0.678, 1.2),
    Case("pendulum", "cpq", WHOLE, 0.678, 0.685),
    Case("forced_pendulum", "cpq", WHOLE, 1, 1.01),
    Case("cubic", "cpq", WHOLE, 4 / 3, 1.34),
    Case("resonator", "cpq", WHOLE, 50.0025, 50.25),
    Case("duffing", "cpq", WHOLE, 2, 2.03),
    Case("van_der_pol", "cpq", WHOLE, 1.268, 1.277),
    Case("servo", "cpq", WHOLE, 0.5576, 0.563, **THREE),
    Case("coupled_pendulums", "cpq", WHOLE, 0.369, 0.385, **FOUR),
]
REGIONS = [
    Case("pendulum", "cpa", {}, gain=1.2, input_bound=0.45, share=0.4),
    Case("pendulum", "cpq", {}, gain=0.1, input_bound=0.9, share=0.6),
    Case("forced_pendulum", "cpq", {}, gain=1.01, input_bound=0.48, share=0.6),
    Case("cubic", "cpq", {}, gain=1.25, input_bound=0.34),
    Case("van_der_pol_wide", "cpq", {"input_bound": 0.01}, gain=1.2, share=12.5 / 35),
    Case("servo", "cpq", {"input_bound": 0.3}, gain=0.57, share=0.75, **THREE),
    Case("coupled_pendulums", "cpq", {}, gain=0.39, input_bound=0.25, share=0.15, **FOUR),
]
EXAMPLES = [
    Case("inverted_pendulum", "cpq", {}, gain=0.335),
    *(Case(name, "cpq", {}) for name in ("swing", "drag_mass", "bead_on_wire")),
]
BOXES = [
    Case("van_der_pol(3)", "cpq", {}),
    Case("van_der_pol(100)", "cpq", {}, input_bound=0.9 * 0.533),
    Case("stiff()", "cpq", {}, input_bound=1),
]
RANDOM_LOOPS = {1: 8, 2: 24, 3: 8}  # states: how many
MOST_GAP = 0.02  # above the lower bound, for cpq with up to two states
FIVE_STATES = [Case("driven_pendulums", "cpq", WHOLE, seconds=math.inf, megabytes=math.inf)]
CART_POLE = [
    Case(
        "cart_pole",
        "cpq",
        {},
        input_bound=8,
        linear=0.0095,
        known_misses={"verify_time": 1.05},
        **FOUR,
    )
]


def _pair(
    model: str, method: str | None, linear: float, bound: float, gain: float, seconds: float = 35
) -> list[Case]:
    """By default û reaches the bound; with û fixed there, the gain is at most this."""
    common = Case(model, method, {}, seconds=seconds, megabytes=4000, linear=linear * 0.999)
    fixed = common._replace(options={"input_bound": bound}, gain=gain)
    return [common._replace(input_bound=bound), fixed]


PUBLISHED = [
    *_pair("predator_prey", None, 1, 13, 1.01),
    *_pair("reactor", None, 1.715, 2.8, 2.6),
    *_pair("two_machines", None, 3.024, 0.1, 3.62),
    *_pair("cruise_small_slope", None, 14.62, 0.021, 16.9),
    *_pair("cruise", None, 14.62, 0.014, 15.2),
    *_pair("four_tanks", None, 4.18, 0.45, 4.75),
    *_pair("cart_pole", None, 0.00952, 10, 0.0109),
    *_pair("pvtol", None, 0.2003, 2.5, 0.212),
    *_pair("car", None, 8.196, 0.034, 9.25),
    *_pair("generator", None, 7.248, 0.28, 7.5),
    *(
        case._replace(known_misses={"time": seconds})
        for case, seconds in zip(_pair("levitation", None, 0.01058, 0.04, 0.017), (60, 38))
    ),
]
TWO_MINUTES: Limits = {"seconds": 120.0, "megabytes": 4000.0}
INPUT_BOUNDS = [
    *_pair("regulated_generator", None, 0.0228, 0.05, 0.035, 120),
    *_pair("acrobot_inverse", None, 0.1249, 0.45, 0.165, 120),
    *_pair("acrobot", None, 0.1249, 0.53, 0.17, 120),
    *_pair("gtm", None, 17.04, 3.7e-4, 21, 120),
    *_pair("inverter", None, 1, 0.095, 1.03, 120),
    Case("three_machines", None, {}, input_bound=5.5, linear=0.4853, **TWO_MINUTES),
    Case("standing", None, {}, input_bound=14, linear=0.003915, **TWO_MINUTES),
    Case("generator", None, {}, input_bound=0.41, linear=7.24, **TWO_MINUTES),
    Case("predator_prey", "sector", {}, input_bound=5, linear=0.999, **TWO_MINUTES),
    Case("levitation", "sector", {}, input_bound=0.5, linear=0.01057, **TWO_MINUTES),
]
CODE = [
    Case(model, None, {}, input_bound=bound, **TWO_MINUTES)
    for model, bound in [
        ("phasors", 0.05),
        ("wrapped_angles", 0.53),
        ("f16", 0.03),
        ("limiters", 1000),
        ("rate_limit", 5.3e-4),
        ("new_object", 5.3e-4),
        ("attached_function", 0.5),
    ]
]
KERNELS, MOST_SPREAD = ("Haswell", "Sandybridge"), 0.1  # OpenBLAS's, and between their figures
VERIFIER_BYTES, SOLVER_BYTES = 4000, 100_000  # for each added simplex
CAMPAIGNS = {"verdicts": 2000, "timed": 150, "tracing": 5000}  # how many models
SECTOR_GAINS = [
    Case(model, "sector", WHOLE, gain=gain)
    for model, gain in [
        ("duffing", 2.001),
        ("coupled_pendulums", 0.379),
        ("driven_pendulums", 0.351),
        ("satellite()", 0.63),
        ("springs(5)", 0.85),
        ("springs(10)", 0.847),
        ("chain(20)", 0.89),
    ]
]
SECTOR_REGIONS = [
    *_pair("neural()", "sector", 0.0658, 3, 0.085, 60),
    *_pair("coupled_pendulums", "sector", 0.3648, 0.35, 0.378, 60),
    *_pair("satellite()", "sector", 0.4767, 0.21, 0.52, 60),
    *_pair("shear_flow()", "sector", 1760.3, 4e-6, 1800, 60),
    *_pair("quadrotor", "sector", 0.4486, 1.1, 0.473, 180),
    *_pair("chain(10)", "sector", 0.8661, 0.34, 0.9, 180),
    *_pair("grid", "sector", 0.7847, 0.29, 0.86, 180),
]
LARGE = [
    Case(model, None, {}, gain=gain, input_bound=bound, seconds=seconds, megabytes=4000)
    for model, gain, bound, seconds in [
        ("chain(20)", 0.9, 0.353, 60),
        ("column", math.inf, 0.002, 180),
        ("column_anti_windup", math.inf, 0.002, 180),
        ("grid(30)", math.inf, 0.29, 600),
        ("policy(32 32)", math.inf, 0.14, 15),
        ("policy64", math.inf, 0.11, 45),
        ("policy(150 150)", math.inf, 0.11, 180),
    ]
]
AT_THE_LIMITS = [  # of states, and of nonlinear terms
    Case(model, None, {}, input_bound=bound, seconds=1200, megabytes=4000)
    for model, bound in [("chain(40)", 0.353), ("policy(220 220)", 0.11)]
]
HALF_A_MINUTE: Limits = {"seconds": 30.0}
TIMED = [
    Case(model, None, {}, gain=gain, input_bound=bound, **HALF_A_MINUTE)
    for model, bound, gain in [
        ("sampled_arm", 5.3, 0.104),
        ("delayed_arm", 5.5, 0.1),
        ("networked_arm", 4, 0.117),
        ("dead_time_tank", 0.235, 1.49),
        ("digital_tank", 0.24, 1.42),
        ("discrete_pendulum", 0.45, 1.45),
    ]
]


class Criterion(NamedTuple):
    """A linear loop with a known limit, on its whole box."""

    model: str
    parameters: dict[str, float]
    is_provable: bool
    gain: float = math.inf
    true_gain: float = 0.0  # to the digits given


CRITERIA = [
    Criterion("two_lags", {"h": 0.846}, True, 0.238, 0.2363),
    *(Criterion("two_lags", {"h": h, "c": 1}, h < 6.17258) for h in (6.1, 6.16, 6.18)),
    Criterion("uneven_two_lags", {"h": 1.85}, True),
    Criterion("uneven_two_lags", {"h": 3.28}, False),
    Criterion("helpful_delay", {"h": 0.846}, True, 2.9, 2.866),
    Criterion("helpful_delay", {"h": 0.05}, False),
    Criterion("held_feedback", {"T": 1}, True, 0.33),
    *(Criterion("held_feedback", {"T": T}, T < 1.7294) for T in (1.69, 1.73)),
    Criterion("jittered_feedback", {"T": 1.35}, True),
]
ATTRACTION = [  # a model, its method, the least volume, and whether the peer takes it
    ("no_input", None, 25, False),
    ("reversed_van_der_pol", None, 13, True),
    ("reversed_van_der_pol", "sector", 0, True),
    ("oscillators()", None, 0, True),
    ("oscillators()", "cpq", 0, True),
    ("discrete_saturation", None, 3.4**2, False),
    ("stepped_policy(32 32)", None, 1.75, False),
]
