"""The scaled model, with inputs that may enter in any way."""

import numpy as np

from cpagen.solver.common.linearisation import Linearisation
from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array, ScaledModel, stacked
from cpagen.solver.sector.model.plant import Plant
from cpagen.solver.sector.model.signals import Signals
from cpagen.solver.sector.past.readings import rows_read


def at_midpoints(A: Array, B: Array, C: Array, D: Array, step: float) -> tuple[Array, ...]:
    """Tustin's system for one that moves in steps. It has the same stability and gain."""
    middle = np.linalg.inv(np.eye(len(A)) * (1 - 1e-14) + A * step / 2)
    return middle @ A, middle @ B, C @ middle, D - C @ middle @ B * step / 2


class Dynamics(ScaledModel):
    """The uncertain parameters have the values in `parameters`, at first their middles."""

    plant: Plant

    def __init__(self, plant: Plant, widths: Array | None = None) -> None:
        super().__init__(plant, widths)
        self.signals, self.m = Signals(plant), len(plant.inputs)
        self.parameters = [(low + high) / 2 for low, high in plant.uncertain]
        self.constraint_count = plant.constraint_count
        if plant.has_memory:
            self.read = rows_read(plant.simulated_readings, self.n + self.m)
        A, B, C, D = self.linear_parts()
        self.time = 1 / (np.abs(np.linalg.eigvals(A)).max() or 1.0)
        self.input = 1 / (np.abs(B / self.widths[:, None]).max() * self.time or 1.0)
        self.output = float(np.abs(np.c_[C * self.widths, D * self.input]).max()) or 1.0
        self.limit_sizes = -self.signals.rests[: plant.constraint_count]
        self.is_smooth = self._is_smooth()

    def _near_rest(self, share: float) -> tuple[Array, Array]:
        reach = share * np.abs(self.signals.directions) @ self.widths
        with np.errstate(all="ignore"):
            return self.signals.on(Range(-reach, reach), share * getattr(self, "input", 0.0))[:2]

    def _is_smooth(self) -> bool:
        """Whether the ranges vanish with the region, the uncertain parameters' aside."""
        (a, b), (wide_a, wide_b) = self._near_rest(1e-13), self._near_rest(1e-10)
        middles = np.abs([factor.get("middle", 0.0) for factor in self.plant.factors])
        shrinks = b - a <= 0.1 * (wide_b - wide_a) + 1e-9 * middles + 1e-30
        factors = zip(shrinks, self.plant.factors, self.signals.pairs)
        return all(does or f.get("variables") == [] or not pairs for does, f, pairs in factors)

    def slopes(self) -> tuple[Array, Array]:
        """Of the rates and the outputs at rest. At a kink, the mean of the slopes stands in."""
        xi = self.signals.closed(np.mean(self._near_rest(1e-13), axis=0))
        return self.signals.F @ xi, self.signals.H @ xi

    def linear_parts(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C and D in the user's units."""
        F, H = self.slopes()
        if self.plant.has_memory:  # as if each delay and period were 0
            size = self.n + self.m
            at_once = np.r_[np.eye(size), rows_read(self.plant.readings, size)]
            F, H = F @ at_once, H @ at_once
        return F[:, : self.n], F[:, self.n :], H[:, : self.n], H[:, self.n :]

    def linearisation(self) -> Linearisation:
        """By the model's own functions if it is smooth, so that it follows `parameters`."""
        origin, rest = np.zeros((1, self.n)), np.zeros((self.m, self.m))
        if self.is_smooth:
            A = self.jacobian("f", origin)
            C = self.jacobian("h", origin)
            B = self.at("G", origin)[0]
            D = self.outputs(origin.repeat(self.m, 0), rest + 1e-30j * np.eye(self.m)).imag.T * 1e30
            return self._continuous(A, B, C, D, True)
        A, B, C, D = self.linear_parts()
        rates = self.time / self.widths[:, None]
        A, C = (A * rates * self.widths)[None], (C * self.widths / self.output)[None]
        B, D = B * rates * self.input, D * self.input / self.output
        return self._continuous(A, B, C, D, False)

    def _continuous(self, A: Array, B: Array, C: Array, D: Array, exists: bool) -> Linearisation:
        if self.plant.has_steps:
            A, B, C, D = at_midpoints(A[0], B, C[0], D, 1 / self.time)
            A, C = A[None], C[None]
        return Linearisation(A, B, C, D, exists)

    def _call(self, name: str, points: Array, inputs: Array, past: Array | None = None) -> Array:
        x, u = np.moveaxis(points * self.widths, -1, 0), np.moveaxis(inputs * self.input, -1, 0)
        point = [*x, *u]
        if self.plant.has_memory:  # `past` is in the user's units; without it, nothing has changed
            if past is None:
                past = np.stack(np.broadcast_arrays(*point), axis=-1) @ self.read.T
            point += [*np.moveaxis(past, -1, 0)]
        with np.errstate(all="ignore"):
            return stacked(getattr(self.plant, name)([*point, *self.parameters]), x[0] + u[0])

    def rates(self, points: Array, inputs: Array, past: Array | None = None) -> Array:
        return self._call("rates", points, inputs, past) * self.time / self.widths

    def outputs(self, points: Array, inputs: Array, past: Array | None = None) -> Array:
        return self._call("outputs", points, inputs, past) / self.output

    def at(self, name: str, points: Array) -> Array:
        rest = np.zeros((*points.shape[:-1], self.m))
        if name == "G":
            columns = [self.rates(points, rest + 1e-30j * step).imag for step in np.eye(self.m)]
            return np.stack(columns, axis=-1) * 1e30
        if name == "constraints":
            return self._call(name, points, rest) / self.limit_sizes
        return (self.rates if name == "f" else self.outputs)(points, rest)
