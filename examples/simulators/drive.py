"""Electrical drives: a synchronous motor in space vectors, whose inverter limits the voltage."""

import cmath

from cpagen import Model

RESISTANCE, INDUCTANCE, FLUX, INERTIA, POLES, BUS = 0.5, 2e-3, 0.1, 2e-3, 3, 60


def inverter(wanted: complex) -> complex:
    size, angle = cmath.polar(wanted)
    return cmath.rect(BUS, angle) if size > BUS else wanted


def rates(x, u):
    current, speed, angle = complex(x[0], x[1]), x[2], x[3]
    back = 1j * POLES * speed * (INDUCTANCE * current + FLUX)
    wanted = 1j * (2 + 0.3 * (100 - speed))
    voltage = inverter(4 * (wanted - current) + RESISTANCE * wanted + 1j * POLES * 100 * FLUX)
    change = (voltage - RESISTANCE * current - back) / INDUCTANCE
    torque = 1.5 * POLES * FLUX * current.imag
    return change.real, change.imag, (torque - 0.009 * speed - u[0]) / INERTIA, speed + 0 * angle


model = Model.from_function(
    rates,
    lambda x, u: x[2],
    states="id iq speed angle",
    inputs="load",
    domain=[(-5, 5), (-8, 12), (70, 130), (-4, 4)],
    equilibrium=[0, 2, 100, 0],
)
