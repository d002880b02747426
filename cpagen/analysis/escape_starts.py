"""The first inputs that the search for an escape tries, and the model that it tries them on."""

from typing import NamedTuple

import numpy as np

from cpagen.analysis.claim import Claim
from cpagen.analysis.stepping import domain_ends, flows
from cpagen.solver.common.scaled_model import Array

STEPS, FACES, HORIZONS = 120, 12, 9
DETUNINGS = (1.0, 0.93, 0.85, 0.77, 1.1)  # a nonlinear spring rings at another rate


class Course:
    """The whole domain, in the claim's scaled units, with the linear part of the rates apart."""

    def __init__(self, claim: Claim) -> None:
        self.dynamics, self.A, self.B = claim.dynamics, claim.linear.A, claim.linear.B
        self.n, self.m = self.B.shape
        self.low, self.high = domain_ends(self.dynamics)

    def rates(self, x: Array, u: Array) -> Array:
        return self.dynamics.rates(np.minimum(np.maximum(x, self.low), self.high), u)

    def shares(self, x: Array) -> Array:
        """How far each point has gone towards each face and constraint, which it meets at 1."""
        found = [x / self.high, x / self.low]
        if self.dynamics.plant.has_constraints:
            own = np.clip(x, self.low, self.high)[..., : self.dynamics.n]
            found.append(1 + self.dynamics.at("constraints", own))
        return np.concatenate(found, axis=-1)

    def share_slopes(self, x: Array) -> Array:
        """(point, state, face)."""
        return (self.shares(x[:, None] + 1e-7 * np.eye(self.n)) - self.shares(x[:, None])) / 1e-7


class Starts(NamedTuple):
    steps: Array  # the length of each one's time step
    signs: Array  # (start, time, input)
    amplitude: float  # at which the linearisation would escape


def _bang_bang(course: Course, slowest: float) -> Starts:
    """The linearisation's worst inputs, for the faces that it reaches first."""
    steps = 8 / slowest / STEPS * 0.4 ** np.arange(HORIZONS)
    onward, held, _ = flows(course.A, steps)
    normals = course.share_slopes(np.zeros((1, course.n)))[0].T
    pushes = held @ course.B
    impulses = []
    for _ in range(STEPS):
        impulses.append(normals @ pushes)
        pushes = onward @ pushes
    responses = np.array(impulses[::-1]).transpose(2, 1, 0, 3)  # (face, horizon, time, input)
    reaches = np.abs(responses).sum(axis=(2, 3))
    is_near = reaches >= 0.95 * reaches.max(axis=1, keepdims=True)
    shortest = HORIZONS - 1 - is_near[:, ::-1].argmax(axis=1)
    faces = np.argsort(-reaches.max(axis=1), kind="stable")[:FACES]
    signs = np.where(responses[faces, shortest[faces]] < 0, -1.0, 1.0)
    return Starts(steps[shortest[faces]], signs, 1 / (reaches.max() + 1e-300))


def first_inputs(course: Course) -> Starts:
    """Those, then long steps, then square waves near each lightly damped mode."""
    poles, shapes = np.linalg.eig(course.A)
    slowest = -poles.real.max()
    steps, signs, amplitude = _bang_bang(course, slowest)
    lengths, shapes_in_time = [*steps], [*signs]
    for sign in (1, -1):
        for step in (12 / slowest / STEPS, steps[0]):
            lengths.append(step)
            shapes_in_time.append(np.tile(sign * signs[0, -STEPS // 8], (STEPS, 1)))
    ringing = [
        k for k in np.argsort(-poles.real / np.abs(poles)) if poles[k].imag > -3 * poles[k].real
    ]
    drives = np.linalg.pinv(shapes) @ course.B
    for k in ringing[:2]:
        for detuning in DETUNINGS:
            phases = np.pi / 6 * (np.arange(STEPS)[:, None] + 0.5) - np.angle(
                drives[k] / drives[k, 0]
            )
            lengths.append(np.pi / 6 / (poles[k].imag * detuning))
            shapes_in_time.append(np.where(np.sin(np.nan_to_num(phases)) < 0, -1.0, 1.0))
    return Starts(np.array(lengths), np.array(shapes_in_time), amplitude)
