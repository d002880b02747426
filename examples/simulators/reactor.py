"""Process control: a cooled reactor in classes, with a valve curve and a PI that stops."""

import math
from dataclasses import dataclass

from scipy.interpolate import interp1d

from cpagen import Model

valve_curve = interp1d([0, 0.2, 0.5, 0.8, 1], [0, 0.1, 0.4, 0.85, 1])


@dataclass
class Mixture:
    concentration: float
    temperature: float

    def __post_init__(self):
        if self.concentration < 0:
            raise ValueError("negative concentration")
        self.activity = math.exp(-8750 * (1 / self.temperature - 1 / 350))

    @property
    def reaction(self) -> float:
        return self.activity * self.concentration


class Controller:
    gain, reset = 0.03, 0.5

    @staticmethod
    def error(temperature):
        return float(temperature) - 330.0

    def step(self, temperature, integral):
        error = self.error(temperature)
        opening = 0.35 + self.gain * error + integral
        if not 0 <= opening <= 1:
            return min(max(opening, 0.0), 1.0), 0.0
        return opening, self.gain * error / self.reset


def rates(t, x, u):
    mixture = Mixture(*x[:2])
    opening, integral_rate = Controller().step(x[1], x[2])
    coolant = 315 - 50 * float(valve_curve(opening))
    heating = 350 + u[0] - x[1] + 209 * mixture.reaction + 2.09 * (coolant - x[1])
    return [1 - x[0] - mixture.reaction, heating, integral_rate]


model = Model.from_function(
    rates,
    lambda x, u: x[1],
    states=["concentration", "temperature", "integral"],
    inputs=["feed"],
    domain=[(0.5, 1), (315, 345), (-0.4, 0.4)],
    equilibrium=[0.82, 330, 0],
)
