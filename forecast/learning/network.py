"""A small neural network and its training.

Two hidden layers choose, row by row, how much each feature counts towards the mean, and how far
p10, p50 and p90 lie from it. A mix of features carries over to levels that training never saw.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from forecast.features.window import Table

QUANTILES = np.array([0.1, 0.5, 0.9], np.float32)
OUTPUTS = 1 + len(QUANTILES)
GATE = np.float32(0.1)  # keeps the many mixing weights from outrunning the few offsets
_HIDDEN = (96, 64)
_BATCH = 256


@dataclass(frozen=True)
class Examples:
    """Rows of features, the outcome of each in the model's units, and how much each counts."""

    features: Table
    outcomes: Table
    weights: Table

    def __len__(self) -> int:
        return len(self.outcomes)

    def __getitem__(self, rows: NDArray[np.int64] | NDArray[np.bool_]) -> "Examples":
        return Examples(self.features[rows], self.outcomes[rows], self.weights[rows])


@dataclass(frozen=True)
class Network:
    """Weights and biases of three layers, in turn."""

    parameters: tuple[Table, ...]

    @classmethod
    def random(cls, features: int, rng: Generator) -> "Network":
        sizes = (features, *_HIDDEN, OUTPUTS + features)
        parameters = []
        for inputs, outputs, gain in zip(sizes, sizes[1:], (1.0, 1.4, 0.1), strict=False):
            parameters += [rng.normal(0, gain / inputs**0.5, (inputs, outputs)), np.zeros(outputs)]
        return cls(tuple(p.astype(np.float32) for p in parameters))

    def __call__(self, features: Table) -> Table:
        """Mean, p10, p50 and p90 for each row."""
        return self._forward(features)[-1]

    def _forward(self, features: Table) -> tuple[Table, Table, Table]:
        w1, b1, w2, b2, w3, b3 = self.parameters
        first = np.maximum(features @ w1 + b1, 0)
        second = np.maximum(first @ w2 + b2, 0)
        head = second @ w3 + b3
        mix = np.einsum("ij,ij->i", head[:, OUTPUTS:], features)
        return first, second, head[:, :OUTPUTS] + GATE * mix[:, None]

    def loss(self, examples: Examples) -> float:
        """Half the squared error of the mean, plus the quantiles' pinball losses."""
        errors = self(examples.features) - examples.outcomes[:, None]
        pinball = errors[:, 1:] * ((errors[:, 1:] > 0) - QUANTILES)
        return float(np.mean(examples.weights * errors[:, 0] ** 2 / 2 + pinball.sum(axis=1)))

    def gradient(self, examples: Examples) -> list[Table]:
        """Of `loss`, for each parameter."""
        _, _, w2, _, w3, _ = self.parameters
        first, second, outputs = self._forward(examples.features)
        at_outputs = outputs - examples.outcomes[:, None]
        at_outputs[:, 0] *= examples.weights
        at_outputs[:, 1:] = (at_outputs[:, 1:] > 0) - QUANTILES
        at_outputs /= len(examples)
        at_mix = GATE * at_outputs.sum(axis=1, keepdims=True)
        at_head = np.hstack([at_outputs, at_mix * examples.features])
        at_second = (at_head @ w3.T) * (second > 0)
        at_first = (at_second @ w2.T) * (first > 0)
        layers = ((examples.features, at_first), (first, at_second), (second, at_head))
        return [g for inputs, at in layers for g in (inputs.T @ at, at.sum(axis=0))]


def fit(
    start: Network, examples: Examples, rng: Generator, *, epochs: float, rate: float, pull: float
) -> Network:
    """Adam, at a rate that falls to zero. `pull` draws the parameters back towards `start`."""
    network = Network(tuple(p.copy() for p in start.parameters))
    speeds = [np.zeros_like(p) for p in start.parameters]
    squares = [np.zeros_like(p) for p in start.parameters]
    updates = int(epochs * len(examples) / _BATCH)
    for update in range(1, updates + 1):
        size = rate * min(update / 50, 1) * (1 - update / updates)
        unbias = (1 - 0.99**update) ** 0.5
        gradient = network.gradient(examples[rng.integers(len(examples), size=_BATCH)])
        for value, home, slope, speed, square in zip(
            network.parameters, start.parameters, gradient, speeds, squares, strict=True
        ):
            # The tiny terms keep idle units out of subnormal numbers, which are very slow.
            speed += 0.1 * (slope - speed) + 1e-20
            square += 0.01 * (slope * slope - square) + 1e-20
            value -= size * (unbias * speed / (np.sqrt(square) + 1e-7) + pull * (value - home))
    return network
