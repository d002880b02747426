"""Every refusal of the generator and the solver: the verifier repeats it, or no proof needs it.

A new refusal fails the first test until it is listed here.
"""

import ast
import json
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

import cpagen
from cpagen.driver import derive
from cpagen.verifier import features
from cpagen.verifier.common.proof import prove
from cpagen.verifier.cpa.proof import METHOD as CPA
from cpagen.verifier.cpq.proof import METHOD as CPQ
from cpagen.verifier.sector.proof import METHOD as SECTOR
from cpagen.verifier.verdicts import Rejected
from tests.support import proved, scalar, x

PACKAGE = Path(cpagen.__file__).parent
ERRORS = {"ModelError", "Unsuitable", "UnusableOption", "Failure", "NeedsMoreRoom", "_refusal"}

TEXT = "it decides which text is written; the claim prints that text, and is about it"
SEARCH = "the search gave up, and wrote nothing; a certificate by hand meets every check"
SIZE = "a limit on time or memory"
OPTION = "it is about an option or a file, not about the model"
TRIVIAL = "the gain is 0, so every bound on it is true"

# Whole parts, each of whose refusals has the same reason.
PARTS = {
    "tracing": TEXT,
    "networks": TEXT,
    "modelling": TEXT,
    "symbolic/written": TEXT,
    "codegen": OPTION,
    "sweeps": OPTION,
    "analysis": "it reads a claim that is already proved",
    "report": "it reads a claim that is already proved",
    "methods/choice": "it passes on another refusal, or names an unknown method",
    "solver/common/options": OPTION,
    "solver/common/progress": OPTION,
    "solver/cpa": SEARCH,
    "solver/cpq": SEARCH,
    "solver/mesh/storage_search": SEARCH,
    "solver/sector/region_search": SEARCH,
    **dict.fromkeys(["api", "cli", "driver", "result", "verdict", "schedule"], OPTION),
}


def rate(text, **more):
    return {"rates": {"x": text}} | more


def on(method, changes):
    return changes | {"methods": [method]}


JUMP = rate("-x + u - Heaviside(x - 1/4, 1/2)/100")

# The rest, by words of the message: a reason, or changes to the verifier's model of x' = -x + u.
# These are made behind the generator's back, and the verifier must reject its sound certificate.
REFUSALS = {
    # Symbols' assumptions
    "its value is not proved to be so": TEXT,
    "but it varies on both sides of": TEXT,
    "but it varies over its domain": TEXT,
    "An input was declared with a sign": {"input_limits": ["1/1000"]},
    # The equilibrium
    "No equilibrium was found": rate("-x + u + 1/1000"),
    "is not an equilibrium, and the domain holds several": {"equilibrium": {"x": "1/1000"}},
    "moves the equilibrium": rate("-x + u + k", uncertain={"k": ("0", "1/1000")}),
    "There seems to be an equilibrium": rate("-x**3 + u", roots={"x": "0"}, equilibrium={"x": "x"}),
    "is not strictly inside the domain (": {"domain": {"x": ("0", "1")}},
    "h has no value at the equilibrium": {"outputs": {"y": "x + 1/x"}},
    "does not strictly satisfy the constraint": {"constraints": [("x", "0")]},
    "The equilibrium is unstable": rate("x + u"),
    "marginal_advice": rate("-x**3 + u"),
    "The domain holds another equilibrium": rate("-x + 2*x**3 + u"),
    "The mean of the slopes": rate("Abs(x) + u"),
    # The boxes
    "The range of": rate("-k*x + u", uncertain={"k": ("1", "-1")}),
    "The domain of": {"domain": {"x": ("1", "-1")}},
    "inner must be (low, high)": {"inner": {"x": ("-1/10", "1")}},
    "A constraint holds an input": {"constraints": [("100*u", "1")]},
    # Values, jumps and poles
    "is not finite and real with these numbers": rate("-x + u + x*sqrt(-1)/1000"),
    "is not finite and real: it holds": rate("-x + u + x*oo"),
    "The model is unusable": rate("-x + u + x*log(0)"),
    "which is not supported": rate("-x + u + gamma(x)/1000"),
    "which jumps, and the proof": rate("-x + u + floor(x)/1000"),
    "brings in for complex symbols": rate("-x + u + arg(x)/1000"),
    "Piecewise with no value": rate("Piecewise((-x + u, x < 1/100))"),
    "_refusal('A condition'": rate("-x + u + x*Heaviside(sin(1)**2 + cos(1)**2 - 1, 1/2)*2"),
    "_refusal(what": JUMP,
    "is not smooth where": {"outputs": {"y": "sqrt(Abs(x))/1000"}},
    "sliding motion. No region": rate("-x + u - sign(x)/1000"),
    "first_jump": JUMP,
    "The model jumps in the domain": JUMP,
    "has a pole, or is undefined": rate("-x + u - ((x - 1/4)/Abs(x - 1/4) + 1)/1000"),
    "is not smooth enough at its equilibrium": {"outputs": {"y": "sqrt(x**2 + x**4)/10"}},
    "has no bounded slope in the domain": {"outputs": {"y": "(sqrt(Abs(x - 1/4)) - 1/2)/1000"}},
    "Write that term's value": rate("-x + u + x*sign(sin(1)**2 + cos(1)**2 - 1)*2"),
    "Write that condition's value": rate("-x + u + 2*x*Heaviside(sin(1)**2 - 1 + cos(1)**2, 1)"),
    # Delays, holds and steps
    "is sampled, or delayed by": rate("-x + u + (sampled(u, 1) - u)/1e9"),
    "A model with dt cannot use": rate("x/2 + u + delayed(x, 1)/1e9", dt="1"),
    "The loop is unstable with its": rate("-x + u + 2*(x - delayed(x, 2))"),
    "which is not inside the unit circle": rate("-x + u", dt="1"),
    # What a mesh cannot take
    "Unsuitable(reason)": on("cpq", rate("-x + u + (delayed(x, 1) - x)/1e9")),
    "is uncertain": on("cpq", rate("-k*x + u", uncertain={"k": ("1", "1.001")})),
    "is not affine in the input {', '": on("cpq", rate("-x + atan(tan(100*u))/100")),
    "reaches the output directly": on("cpq", {"outputs": {"y": "x + u/1000"}}),
    "switches on the curved surface": on("cpq", rate("-x + u - Max(x**2 - 1/5, 0)*x/1e9")),
    "all but meets the equilibrium": on("cpq", rate("-x + u - Max(x - 1e-30, 0)/1e9")),
    "Unsuitable(str(error))": on("cpq", rate("-x + u + u**2/1e9")),
    "G does not vanish at the equilibrium": on("cpa", rate("-x + x*u + u/1e9")),
    "so --storage-only needs --input-bound": rate("-x + u + u**3/1e9", no_region=True),
    # No part of any proof
    "G is zero": TRIVIAL,
    "h does not depend on the states": TRIVIAL,
    "No storage function covers the whole domain": SEARCH,
    "'. '.join(sentences)": SEARCH,
    "The search was ": SEARCH,
    "too thin for floating point": SEARCH,
    "too far apart for floating point": SEARCH,
    "On a mesh, --storage-only has no input bound": OPTION,
    "and a mesh takes": SIZE,
    "a mesh takes at most": SIZE,
    "nested too deeply": SIZE,
    "has a number beyond": SIZE,
    "is over the limit of": SIZE,
    "different delays and clocks": SIZE,
    "so drop --input-bound": OPTION,
    "it has no input": "cpa's proof holds for such a model, but its search cannot start",
    "uses stepped inside an expression": TEXT,
    "nests operations beyond the limit": SIZE,
    "nonlinear terms together; the limit": SIZE,
    "points with too many digits": SIZE,
    "The coarsest mesh for this model": SIZE,
}


def refusals():
    for path in sorted(PACKAGE.rglob("*.py")):
        module = path.relative_to(PACKAGE).with_suffix("").as_posix()
        if not any(f"{module}/".startswith(f"{part}/") for part in [*PARTS, "verifier"]):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Call) and ast.unparse(node.func) in ERRORS:
                    yield ast.unparse(node)


def test_the_list_is_whole_and_current():
    found = [*refusals()]
    assert [text for text in found if not any(words in text for words in REFUSALS)] == []
    assert [words for words in REFUSALS if not any(words in text for text in found)] == []


MODELS = {"cpq": scalar(), "cpa": scalar(G=x), "sector": scalar()}
METHODS = {"cpq": CPQ, "cpa": CPA, "sector": SECTOR}


def widened(certificate, count):
    """With that many factors, in ranges so wide that only a fault of the model can break them."""
    certificate["ranges"] = [[-1e6, 1e6]] * count
    for part in filter(None, [certificate["storage"], certificate["barrier"]]):
        part["multipliers"] = [None] * count
    return certificate


def with_small_functional(certificate):
    """For one constant delay."""
    certificate["memory"] = [{"order": 0}]
    for part in filter(None, [certificate["storage"], certificate["barrier"]]):
        part["memory"] = {"M": [[1e-9]], "channels": [{"S": [[1e-9]], "R": [[1e-9]]}]}
    return certificate


def reason_for(written, method, certificate):
    try:
        prove(written, METHODS[method], json.dumps(certificate).encode())
    except Rejected as error:
        if needed := re.match(r"ranges must be a list of length (\d+)", str(error)):
            return reason_for(written, method, widened(certificate, int(needed[1])))
        if str(error).startswith("memory must be a list"):
            return reason_for(written, method, with_small_functional(certificate))
        return str(error)
    return None


@pytest.fixture
def rejection(monkeypatch):
    def attempt(method, changes):
        monkeypatch.setattr(features, "has_inner", "inner" in changes)
        options = {"max_simplices": 20, "storage_only": "no_region" in changes}
        written = SimpleNamespace(**vars(derive(MODELS[method]).written) | changes)
        return reason_for(written, method, proved(MODELS[method], method, **options)[0])

    return attempt


@pytest.mark.parametrize("method", MODELS)
@pytest.mark.parametrize("changes", [{}, {"no_region": True}])
def test_the_unchanged_model_verifies(rejection, method, changes):
    assert rejection(method, changes) is None


@pytest.mark.parametrize(
    ("words", "method"),
    [
        (words, method)
        for words, changes in REFUSALS.items()
        if isinstance(changes, dict)
        for method in changes.get("methods", ["cpq", "sector"])
    ],
)
def test_the_verifier_refuses_it_too(rejection, words, method):
    reason = rejection(method, REFUSALS[words])
    assert reason and "must be a list" not in reason
