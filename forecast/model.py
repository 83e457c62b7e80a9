"""An ONNX model, run by onnxruntime on one thread."""

import os

import numpy as np

from forecast.features import WIDTH, Kind
from forecast.features.window import Table


class Model:
    """From a table of features to rows of mean, p10, p50 and p90, in the inputs' units."""

    def __init__(self, onnx: bytes, kind: Kind) -> None:
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = False  # an arena for each series adds up on a Pi
        options.log_severity_level = 4  # a failure is raised as well
        self._session = onnxruntime.InferenceSession(onnx, options, ["CPUExecutionProvider"])
        trial = self(np.zeros((1, WIDTH[kind]), np.float32))
        if trial.shape != (1, 4) or not np.isfinite(trial).all():
            raise ValueError("it gives no forecast. Train the model again")

    def __call__(self, features: Table) -> Table:
        return np.asarray(self._session.run(None, {"features": features})[0])
