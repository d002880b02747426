"""Networks built here, against onnxruntime."""

import random
from fractions import Fraction

import numpy as np
import onnx
import onnxruntime
import pytest
import sympy as sp
from onnx import TensorProto, helper, numpy_helper

import cpagen
from campaigns.oracle import Oracle
from cpagen import Model, ModelError


class Builder:
    """A chain of operators. An array among the inputs becomes a weight."""

    def __init__(self, opset=13, shape=("batch", 2)):
        self.opset, self.shape, self.random = opset, shape, np.random.default_rng(0)
        self.nodes, self.weights, self.last = [], [], "x"

    def normal(self, *shape):
        return self.random.normal(size=shape).astype(np.float32)

    def name(self, value):
        if isinstance(value, str):
            return value
        self.weights.append(numpy_helper.from_array(np.asarray(value), f"w{len(self.weights)}"))
        return self.weights[-1].name

    def node(self, kind, *inputs, **attributes):
        names, output = [*map(self.name, inputs)], f"v{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, names, [output], **attributes))
        return output

    def then(self, kind, *others, **attributes):
        self.last = self.node(kind, self.last, *others, **attributes)
        return self

    def clipped(self, low, high):
        if self.opset < 11:
            return self.then("Clip", min=low, max=high)
        return self.then("Clip", np.float32(low), np.float32(high))

    def model(self):
        source = helper.make_tensor_value_info("x", TensorProto.FLOAT, self.shape)
        result = helper.make_tensor_value_info(self.last, TensorProto.FLOAT, None)
        graph = helper.make_graph(self.nodes, "policy", [source], [result], self.weights)
        opsets = [helper.make_opsetid("", self.opset)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=8)

    def saved(self, folder, **options):
        onnx.save(self.model(), folder / "policy.onnx", **options)
        return folder / "policy.onnx"


def like_pytorch(opset):
    net = Builder(opset)
    net.then("Flatten").then("Gemm", net.normal(5, 2), net.normal(5), transB=1).then("Relu")
    net.then("Gemm", net.normal(5, 3), net.normal(1, 3), alpha=0.3, beta=-2.0)
    return net.then("LeakyRelu").then("LeakyRelu", alpha=1.7).clipped(-0.7, 0.4)


def like_keras(opset):
    net = Builder(opset)
    net.then("MatMul", net.normal(2, 4)).then("Add", net.normal(4)).then("Sigmoid")
    scale = net.node("Constant", value=numpy_helper.from_array(net.normal(4)))
    net.then("Div", scale).then("Tanh").then("Mul", net.last)
    return net.then("MatMul", net.normal(4)).then("Identity")


def like_matlab(opset):
    net = Builder(opset, (1, 1, 1, 2))
    net.then("Sub", net.normal(1, 1, 1, 2))
    net.then("Conv", net.normal(3, 1, 1, 2), net.normal(3), kernel_shape=[1, 2], strides=[1, 1])
    net.then("Relu").then("Conv", net.normal(4, 3, 1, 1), pads=[0] * 4, dilations=[1, 1], group=1)
    net.then("Reshape", np.array([0, -1])).then("Reshape", np.array([-1, 1]))
    return net.then("Gemm", net.normal(4, 2), net.normal(2), transA=1)


def loop_around(network):
    def dynamics(x, u):
        return [x[1], u[0] - x[0] - x[1] + (network(x)[0] - network([0, 0])[0]) / 20]

    return Model.from_function(dynamics, lambda x, u: x[0], "a b", "w", [(-1, 1)] * 2)


@pytest.mark.parametrize("opset", [7, 10, 13, 21])
@pytest.mark.parametrize("style", [like_pytorch, like_keras, like_matlab])
def test_floats_and_traced_values_agree_with_onnxruntime(style, opset, tmp_path):
    net = style(opset)
    network = cpagen.load_network(net.saved(tmp_path))
    session = onnxruntime.InferenceSession(net.model().SerializeToString())
    points = np.r_[[[0, 0]], np.random.default_rng(1).uniform(-1, 1, (30, 2))].astype(np.float32)
    theirs = np.array(
        [session.run(None, {"x": x.reshape(network.shape)})[0].ravel() for x in points]
    )
    assert np.array([*map(network, points)]) == pytest.approx(theirs, abs=2e-5)
    model, (a, b) = loop_around(network), points.T.astype(float)
    [rate] = Oracle(model._dynamics[1:])(dict(zip(model.states + model._inputs, [a, b, 0 * a])))
    assert 20 * (rate + a + b) == pytest.approx(theirs[:, 0] - theirs[0, 0], abs=4e-5)


def test_opset_6_aligns_by_its_axis(tmp_path):
    net = Builder(6, (1, 2, 2)).then("Sub", np.float32([10, 20]), broadcast=1, axis=1)
    assert cpagen.load_network(net.saved(tmp_path))([1, 2, 3, 4]).tolist() == [-9, -8, -17, -16]


def test_weights_may_lie_in_a_second_file(tmp_path):
    inside = cpagen.load_network(like_keras(13).saved(tmp_path))
    path = like_keras(13).saved(
        tmp_path, save_as_external_data=True, location="policy.data", size_threshold=0
    )
    assert cpagen.load_network(path)([0.3, 1]) == inside([0.3, 1])
    (tmp_path / "policy.data").unlink()
    with pytest.raises(ModelError, match="policy.data"):
        cpagen.load_network(path)


def test_the_weights_are_exact_and_the_claim_says_so(tmp_path):
    network = cpagen.load_network(Builder(shape=[1]).then("Mul", np.float32(0.1)).saved(tmp_path))
    model = Model.from_function(lambda x, u: u - network(x), lambda x, u: x, "a", "w", [(-1, 1)])
    weight = sp.Rational(Fraction(float(np.float32(0.1))))
    assert model._dynamics[0].coeff(model.states[0]) == -weight
    result = cpagen.certify(model, method="sector", lower_bound=False)
    assert 1 / weight <= result.gain < 10.01 and "weights are read exactly" in result.claim


ONES = np.ones((2, 2), np.float32)
IMAGE = (1, 1, 2, 2)
REFUSED = {
    "operator 'Softmax'": Builder().then("Softmax"),
    "operator 'other.Relu'": Builder().then("Relu", domain="other"),
    "attribute 'gamma'": Builder().then("Gemm", ONES, gamma=2.0),
    "its pads": Builder(shape=IMAGE).then("Conv", ONES[None, None], pads=[1] * 4),
    "its auto_pad": Builder(shape=IMAGE).then("Conv", ONES[None, None], auto_pad="SAME_UPPER"),
    "its kernel makes": Builder(shape=IMAGE).then("Conv", ONES[None, None, :1]),
    "computes with integers": Builder().then("Div", np.array([2, 3])),
    "type int8": Builder().then("Mul", np.int8(2)),
    "the MatMul that gives": Builder().then("MatMul", np.ones((3, 3), np.float32)),
    "size of its input open": Builder(shape=("batch", "width")).then("Relu"),
    "not finite": Builder().then("Mul", np.float32("nan")),
    "opset 5": Builder(5).then("Relu"),
    "used before it is made": Builder().then("Add", "nothing"),
    "50000 weights": Builder().then("MatMul", np.ones((2, 25001), np.float32)),
    "100000 operations": Builder(shape=(40000, 1)).then("Add", np.ones(40000, np.float32)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_not_understood_is_refused_by_name(cause, tmp_path):
    with pytest.raises(ModelError, match=cause):
        cpagen.load_network(REFUSED[cause].saved(tmp_path))


def test_a_missing_huge_or_misused_file_is_explained(tmp_path):
    with pytest.raises(ModelError, match="no file.*beside the model"):
        cpagen.load_network(tmp_path / "policy.onnx")
    network = cpagen.load_network(path := like_keras(13).saved(tmp_path))
    with pytest.raises(ModelError, match="takes 2 inputs, not 3"):
        network([1, 2, 3])
    path.write_bytes(bytes(20_000_001))
    with pytest.raises(ModelError, match="limit of 20000000 bytes"):
        cpagen.load_network(path)


def test_a_damaged_file_loads_or_is_explained(tmp_path):
    path, draw, refused = tmp_path / "damaged.onnx", random.Random(0), 0
    for style in [like_pytorch, like_keras, like_matlab] * 150:
        data = bytearray(style(13).model().SerializeToString())
        data[draw.randrange(len(data))] = draw.randrange(256)
        path.write_bytes(data[: draw.choice([None, None, None, draw.randrange(len(data))])])
        try:
            cpagen.load_network(path)
        except ModelError as error:
            refused += "damaged.onnx" in str(error)
    assert refused > 200
