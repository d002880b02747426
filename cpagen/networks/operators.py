"""The ONNX operators of dense networks. Each takes arrays, and its attributes as keywords."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cpagen.errors import MAX_OPERATIONS


def _check_size(products: int) -> None:
    if products > MAX_OPERATIONS:
        raise ValueError(f"it is over the limit of {MAX_OPERATIONS} operations")


def _elementwise(function: np.ufunc) -> Callable[..., Any]:
    def operator(a: Any, b: Any, *, broadcast: int = 0, axis: int | None = None) -> Any:
        """Before opset 7, `axis` says where b's axes start among a's."""
        if broadcast and axis is not None:
            b = b.reshape(b.shape + (1,) * (a.ndim - axis % a.ndim - b.ndim))
        _check_size(math.prod(np.broadcast_shapes(a.shape, b.shape)))
        return function(a, b)

    return operator


def matmul(a: Any, b: Any) -> Any:
    _check_size(a.size * b.size // max(a.shape[-1], 1))
    return a @ b


def gemm(
    a: Any,
    b: Any,
    c: Any = None,
    *,
    alpha: Any = 1.0,
    beta: Any = 1.0,
    transA: int = 0,
    transB: int = 0,
    broadcast: int = 0,
) -> Any:
    if a.ndim != 2 or b.ndim != 2:
        raise ValueError("it needs two matrices")
    product = alpha * matmul(a.T if transA else a, b.T if transB else b)
    return product if c is None else product + beta * np.broadcast_to(c, product.shape)


def conv(
    x: Any,
    weights: Any,
    bias: Any = None,
    *,
    auto_pad: bytes = b"NOTSET",
    dilations: Any = (),
    group: int = 1,
    kernel_shape: Any = None,
    pads: Any = (),
    strides: Any = (),
) -> Any:
    """Only where the kernel covers its input exactly once, so that strides make no difference."""
    for name, is_dense in [
        ("auto_pad", auto_pad in (b"NOTSET", b"VALID")),
        ("dilations", {*dilations} <= {1}),
        ("group", group == 1),
        ("pads", not any(pads)),
        ("kernel_shape", kernel_shape in (None, [*weights.shape[2:]])),
        ("kernel", x.shape[1:] == weights.shape[1:]),
    ]:
        if not is_dense:
            raise ValueError(f"its {name} makes it a true convolution, and not a dense layer")
    layer = gemm(flatten(x), flatten(weights), bias, transB=1)
    return layer.reshape(layer.shape + (1,) * (x.ndim - 2))


def flatten(x: Any, *, axis: int = 1) -> Any:
    return x.reshape(math.prod(x.shape[:axis]), math.prod(x.shape[axis:]))


def reshape(x: Any, shape: Any, *, allowzero: int = 0) -> Any:
    sizes = enumerate(shape.tolist())
    return x.reshape([size if size or allowzero else x.shape[k] for k, size in sizes])


def constant(
    *,
    value: Any = None,
    value_float: Any = None,
    value_floats: Any = None,
    value_int: Any = None,
    value_ints: Any = None,
) -> Any:
    given = (value, value_float, value_floats, value_int, value_ints)
    [found] = [item for item in given if item is not None]
    return np.array(found) if isinstance(found, int | list) else found


def clip(x: Any, low: Any = None, high: Any = None, *, min: Any = None, max: Any = None) -> Any:
    """The limits are attributes before opset 11, and inputs from then on."""
    for limit, bounded in [
        (low, np.maximum),
        (min, np.maximum),
        (high, np.minimum),
        (max, np.minimum),
    ]:
        x = x if limit is None else bounded(x, limit)
    return x


def leaky_relu(x: Any, *, alpha: Any) -> Any:
    return alpha * x + (1 - alpha) * np.maximum(x, 0)


OPERATORS: dict[str, Callable[..., Any]] = {
    "Add": _elementwise(np.add),
    "Sub": _elementwise(np.subtract),
    "Mul": _elementwise(np.multiply),
    "Div": _elementwise(np.divide),
    "MatMul": matmul,
    "Gemm": gemm,
    "Conv": conv,
    "Flatten": flatten,
    "Reshape": reshape,
    "Identity": lambda x: x,
    "Constant": constant,
    "Clip": clip,
    "Relu": lambda x: np.maximum(x, 0),
    "LeakyRelu": leaky_relu,
    "Sigmoid": lambda x: (1 + np.tanh(x / 2)) / 2,
    "Tanh": lambda x: np.tanh(x),
}
DEFAULTS = {"LeakyRelu": {"alpha": np.array(np.float32(0.01), dtype=float)}}
TAKE_INTEGERS = {"Reshape", "Identity", "Flatten"}  # in the others they would round
