"""The elementary functions that the model uses."""

from typing import Any


def sqrt(x: Any) -> Any:
    return x.apply("sqrt")


def exp(x: Any) -> Any:
    return x.apply("exp")


def log(x: Any) -> Any:
    return x.apply("log")


def sin(x: Any) -> Any:
    return x.apply("sin")


def cos(x: Any) -> Any:
    return x.apply("cos")


def tan(x: Any) -> Any:
    return x.apply("tan")


def atan(x: Any) -> Any:
    return x.apply("atan")


def sinh(x: Any) -> Any:
    return x.apply("sinh")


def cosh(x: Any) -> Any:
    return x.apply("cosh")


def tanh(x: Any) -> Any:
    return x.apply("tanh")
