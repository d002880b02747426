"""Reading an ONNX file. Whatever is not understood is refused by name, and never skipped."""

import inspect
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from cpagen.errors import MAX_OPERATIONS, ModelError
from cpagen.networks.network import Network, Step
from cpagen.networks.operators import DEFAULTS, OPERATORS

MAX_BYTES, MAX_WEIGHTS, MAX_STEPS = 20_000_000, MAX_OPERATIONS // 2, 2000
OLDEST_OPSET = 6


class _Unusable(Exception):
    """The rest of a sentence that starts with the file's name."""


class _Reader:
    def __init__(self, onnx: Any, folder: Path) -> None:
        self.onnx, self.folder, self.count = onnx, folder, 0

    def tensor(self, proto: Any) -> np.ndarray:
        """Its size is counted before any of it is read, since it may lie in another file."""
        self.count += math.prod(map(abs, proto.dims))
        if self.count > MAX_WEIGHTS:
            raise _Unusable(f"is over the limit of {MAX_WEIGHTS} weights. Use a smaller network")
        found = self.onnx.numpy_helper.to_array(proto, str(self.folder))
        if found.dtype not in (np.float16, np.float32, np.float64, np.int32, np.int64):
            raise _Unusable(f"holds weights of type {found.dtype}. Export it in float32")
        return found.astype(float if found.dtype.kind == "f" else int)

    def attribute(self, proto: Any) -> Any:
        value = self.onnx.helper.get_attribute_value(proto)
        if proto.type == proto.TENSOR:
            return self.tensor(value)
        return np.array(value) if proto.type in (proto.FLOAT, proto.FLOATS) else value

    def step(self, node: Any) -> Step:
        kind = node.op_type if node.domain in ("", "ai.onnx") else f"{node.domain}.{node.op_type}"
        if kind not in OPERATORS:
            raise _Unusable(
                f"uses the operator {kind!r:.60}, which is not supported. Export only the policy's "
                f"dense layers, with {', '.join(OPERATORS)}"
            )
        taken = inspect.signature(OPERATORS[kind]).parameters.values()
        known = {parameter.name for parameter in taken if parameter.kind == parameter.KEYWORD_ONLY}
        for name in {attribute.name for attribute in node.attribute} - known:
            raise _Unusable(
                f"gives {kind} the attribute {name!r:.60}, which is not supported. Export it "
                "without that"
            )
        [output] = node.output
        attributes = {attribute.name: self.attribute(attribute) for attribute in node.attribute}
        return Step(kind, list(node.input), output, DEFAULTS.get(kind, {}) | attributes)

    def shape_of(self, value: Any) -> tuple[int, ...]:
        """An open first axis is the batch, which is 1."""
        tensor, types = value.type.tensor_type, self.onnx.TensorProto
        sizes = [axis.dim_value or int(k == 0) for k, axis in enumerate(tensor.shape.dim)]
        if tensor.elem_type not in (types.FLOAT16, types.FLOAT, types.DOUBLE):
            raise _Unusable("takes an input that is not of floats. Export it in float32")
        if not tensor.HasField("shape") or min(sizes, default=1) < 1:
            raise _Unusable("leaves the size of its input open. Export it with a fixed size")
        if math.prod(sizes) > MAX_WEIGHTS:
            raise _Unusable(f"is over the limit of {MAX_WEIGHTS} inputs. Use a smaller network")
        return tuple(sizes)

    def network(self, name: str, model: Any) -> Network:
        graph = model.graph
        opsets = [entry.version for entry in model.opset_import if entry.domain in ("", "ai.onnx")]
        if not graph.output:
            raise ValueError("it holds no network")
        if min(opsets) < OLDEST_OPSET:
            raise _Unusable(f"has opset {min(opsets)}. Export it with {OLDEST_OPSET} or later")
        if len(graph.node) > MAX_STEPS:
            raise _Unusable(f"is over the limit of {MAX_STEPS} operators. Use a smaller network")
        weights = {proto.name: self.tensor(proto) for proto in graph.initializer}
        steps = [*map(self.step, graph.node)]
        inputs = [value for value in graph.input if value.name not in weights]
        if len(inputs) != 1 or len(graph.output) != 1:
            raise _Unusable(
                f"has {len(inputs)} input and {len(graph.output)} output tensors. Export it with "
                "one of each: the observation and the action"
            )
        [source], [result] = inputs, graph.output
        network = Network(name, source.name, self.shape_of(source), weights, steps, result.name)
        _check_names(network)
        return network


def _check_names(network: Network) -> None:
    known = {"", network.input, *network.weights}
    for step in network.steps:
        if not known.issuperset(step.inputs) or step.output in known:
            raise ValueError("a value is used before it is made, or made twice")
        known.add(step.output)
    if network.output not in known - {""}:
        raise ValueError("nothing makes its output")


def load_network(path: str | os.PathLike[str]) -> Network:
    """A dense network in an ONNX file, as a function from a flat array to a flat array.

    It takes floats and traced values alike, so that a model's dynamics may call it.
    """
    try:
        import onnx
    except ImportError:
        raise ModelError('load_network needs onnx. Run: pip install "cpagen[onnx]"') from None
    file = Path(path)
    if not file.is_file():
        raise ModelError(
            f"There is no file {file}. For one beside the model, use "
            f"Path(__file__).with_name({file.name!r})."
        )
    try:
        if file.stat().st_size > MAX_BYTES:
            raise _Unusable(f"is over the limit of {MAX_BYTES} bytes. Use a smaller network")
        model = onnx.load_model_from_string(file.read_bytes())
        network = _Reader(onnx, file.parent).network(file.name, model)
    except _Unusable as error:
        raise ModelError(f"{file} {error}.") from None
    except Exception as error:  # protobuf and onnx have many kinds
        cause = str(error).partition("\n")[0][:200].rstrip(".")
        raise ModelError(f"{file} is damaged, or is not ONNX ({cause}). Export it again.") from None
    with np.errstate(all="ignore"):  # this also shows whether the shapes fit
        values = network(np.linspace(0.3, 0.7, math.prod(network.shape)))
    if not np.isfinite(values).all():
        raise ModelError(f"{file} gives a value that is not finite. Check its weights.")
    return network
