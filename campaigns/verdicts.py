"""The campaign against the verifier: every certificate that it accepts is attacked."""

import json
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np

from campaigns.attack import Certified, broken_by
from campaigns.awkward_models import awkward_model, plain_model
from campaigns.timed_models import timed_model
from cpagen import Model
from cpagen.codegen.scripts import NewScripts
from cpagen.driver import derive
from cpagen.methods.choice import METHODS
from cpagen.verdict import Verdict

# The generator's refusals, each with what stands in for it. A release has only some of them.
REFUSALS: dict[str, Any] = {
    "cpagen.symbolic.mesh.form.MeshForm.check_smooth": None,
    "cpagen.symbolic.mesh.form.MeshForm._check_inputs": None,
    "cpagen.symbolic.system._check_equations": None,
    "cpagen.symbolic.system._check_rest": None,
    "cpagen.symbolic.system._check_boxes": None,
    "cpagen.symbolic.memory.check_operators": None,
    "cpagen.symbolic.jumps.JumpFinder._more_to_avoid": [],
    "cpagen.methods.mesh.input_at_rest": "zero",
}
Edit = Callable[[str], str]  # of the verifier's text


@contextmanager
def without_refusals() -> Iterator[None]:
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        for name, value in REFUSALS.items():
            with suppress(AttributeError, ImportError):
                stack.enter_context(patch(name, return_value=value))
        stack.enter_context(patch("cpagen.codegen.emit.formatted", str))  # which only takes time
        yield


def solved(scripts: NewScripts, **options: Any) -> bytes | None:
    """With its refusals off, the generator or the solver may fail in any way."""
    with suppress(Exception):
        return json.dumps(scripts.solver.solve(quiet=True, time_limit=4, **options)).encode()
    return None


def functions_of(verdict: Verdict) -> Certified:
    def certified(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        claim = verdict.claim
        scaled = (points - claim.dynamics.plant.equilibrium) / claim.dynamics.widths
        return claim.holds_at(scaled), claim.V(claim.clipped(scaled))

    return certified


def nowhere(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros(len(points), dtype=bool), np.zeros(len(points))


@cache
def borrowed(states: int, is_bilinear: bool, method: str) -> list[Verdict]:
    """Certificates for the plain model, on coarse meshes, and with room in their gains."""
    scripts, found = NewScripts(derive(plain_model(states, is_bilinear)), METHODS[method]), []
    for options in ({"storage_only": True, "max_simplices": 8**states // 4}, {"max_simplices": 30}):
        if data := solved(scripts, **options):
            certificate = json.loads(data)
            certificate["storage"]["gamma"] *= 2
            found.append(Verdict.on(json.dumps(certificate).encode(), scripts, scripts.method))
    return [verdict for verdict in found if verdict.verified]


class Trial:
    """One model, with one method's verifier."""

    def __init__(self, model: Model, system: Any, method: str, edit: Edit) -> None:
        self.model, self.scripts = model, NewScripts(system, METHODS[method])
        self.scripts.verifier_source = edit(self.scripts.verifier_source)

    def judge(self, data: bytes, donor: Verdict | None, counts: Counter[str]) -> Verdict:
        verdict = Verdict.on(data, self.scripts, self.scripts.method)
        counts["accepted" if verdict.verified else "rejected"] += 1
        if verdict.verified:
            certified: Certified = nowhere
            # On a mesh, V and W do not depend on the model, for which there may be no solver.
            for source in [donor] * bool(donor and verdict.figures["simplices"]) + [verdict]:
                with suppress(Exception), np.errstate(all="ignore"):
                    functions_of(source)(np.zeros((1, len(self.model.states))))  # type: ignore[arg-type]
                    certified = functions_of(source)  # type: ignore[arg-type]
                    break
            if fault := broken_by(self.model, verdict.figures, certified):
                counts[f"FALSE: {self.scripts.method.name}: {fault}"] += 1
        return verdict


def hunt(seed: int, edit: Edit = str) -> Counter[str]:
    """What became of one model's certificates: its own, the plain model's, and a similar one's."""
    counts, (model, is_bilinear) = Counter(models=1), awkward_model(seed)
    similar, states = awkward_model(seed, 1.5)[0], len(model.states)
    with without_refusals():
        try:
            system, other = derive(model), derive(similar)
        except Exception:  # it has no equilibrium, or no value there
            return counts + Counter(["unusable"])
        for method in ["cpa"] * is_bilinear + ["cpq", "sector"]:
            trial = Trial(model, system, method, edit)
            for donor in borrowed(states, is_bilinear, method):
                trial.judge(donor.data, donor, counts)
            options = {"max_simplices": 12 * states**2, "storage_only": seed % 2 == 0}
            if method == "sector" and options["storage_only"]:
                options["input_bound"] = 1
            if data := solved(trial.scripts, **options):
                own = trial.judge(data, None, counts)
                if own.verified and similar._dynamics + similar.h != model._dynamics + model.h:
                    Trial(similar, other, method, edit).judge(data, own, counts)
    return counts


def greedier(data: bytes) -> Iterator[bytes]:
    """The certificate, with a lower gain or a larger input bound."""
    for part, key, factor in [("storage", "gamma", 0.5), ("barrier", "input_bound", 2)]:
        if (certificate := json.loads(data))[part]:
            certificate[part][key] *= factor
            yield json.dumps(certificate).encode()


def hunt_in_time(seed: int, edit: Edit = str) -> Counter[str]:
    """One timed model's certificate: as it is, made greedier, and for the same loop when slower."""
    counts, model, slower = Counter(models=1), timed_model(seed), timed_model(seed, 3)
    with without_refusals():
        try:
            trial, other = (Trial(each, derive(each), "sector", edit) for each in (model, slower))
        except Exception:  # it has no equilibrium, or no value there
            return counts + Counter(["unusable"])
        options = {"storage_only": True, "input_bound": 1} if seed % 4 == 0 else {}
        if not (data := solved(trial.scripts, **options)):
            return counts + Counter(["no certificate"])
        own = trial.judge(data, None, counts)
        counts["its own was rejected"] += not own.verified
        for greedy in greedier(data):
            trial.judge(greedy, own, counts)
        other.judge(data, own, counts)
    return counts
