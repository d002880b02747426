"""A heated block that also radiates, under PI control. The heater acts three seconds late."""

import sympy as sp

from cpagen import Model, delayed

# The temperature is a share above its set point. The input is a disturbing flow of heat.
temperature, integral, heat, dead_time = sp.symbols("temperature integral heat dead_time")
power = -delayed(temperature + integral / 6, dead_time)
loss = temperature / 2 + ((1 + temperature) ** 4 - 1) / 8

model = Model.from_dynamics(
    states=[temperature, integral],
    inputs=[heat],
    dynamics=[(power - loss + heat) / 8, temperature],
    outputs=[temperature],
    domain={temperature: (-0.3, 0.3), integral: (-4, 4)},
    parameters={dead_time: 3},
)
