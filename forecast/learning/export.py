"""A network as an ONNX graph, and back."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from forecast.learning.network import GATE, OUTPUTS, Network

_PARAMETERS = ("w1", "b1", "w2", "b2", "w3", "b3")
# Fixed, since the onnx package defaults to versions newer than onnxruntime reads.
_OPSET, _IR_VERSION = 17, 8


def to_onnx(network: Network) -> bytes:
    width = len(network.parameters[0])
    constants: dict[str, np.ndarray] = {
        **dict(zip(_PARAMETERS, network.parameters, strict=True)),
        "widths": np.array([OUTPUTS, width], np.int64),
        "gate": np.full((width, 1), GATE),
    }
    nodes = [
        helper.make_node("Gemm", ["features", "w1", "b1"], ["sum1"]),
        helper.make_node("Relu", ["sum1"], ["first"]),
        helper.make_node("Gemm", ["first", "w2", "b2"], ["sum2"]),
        helper.make_node("Relu", ["sum2"], ["second"]),
        helper.make_node("Gemm", ["second", "w3", "b3"], ["head"]),
        helper.make_node("Split", ["head", "widths"], ["offsets", "shares"], axis=1),
        helper.make_node("Mul", ["shares", "features"], ["terms"]),
        helper.make_node("MatMul", ["terms", "gate"], ["mix"]),
        helper.make_node("Add", ["offsets", "mix"], ["forecast"]),
    ]
    graph = helper.make_graph(
        nodes,
        "forecast",
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, ["steps", width])],
        [helper.make_tensor_value_info("forecast", TensorProto.FLOAT, ["steps", OUTPUTS])],
        [numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    opsets = [helper.make_opsetid("", _OPSET)]
    model = helper.make_model(graph, opset_imports=opsets, ir_version=_IR_VERSION)
    return bytes(model.SerializeToString())


def from_onnx(content: bytes) -> Network:
    tensors = {t.name: t for t in onnx.load_model_from_string(content).graph.initializer}
    return Network(tuple(numpy_helper.to_array(tensors[name]) for name in _PARAMETERS))
