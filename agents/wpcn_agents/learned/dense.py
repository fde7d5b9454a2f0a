"""A trained network's layers as plain arrays, so that compiled rollouts can run it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from torch import nn

from wpcn_gym.physics.types import Array
from wpcn_gym.runtime.compiled import shared


class Dense(NamedTuple):
    """Hidden layers of W units, between I inputs and O outputs. All numbers are float32."""

    weights: Array  # [layers + 1, max(I, W), max(W, O)] by input, then unit
    biases: Array  # [layers + 1, max(W, O)]
    direct: Array  # [I, O] a linear path beside them, or no rows
    tanh: bool  # or else ReLU
    inputs: Array  # [I] filled by the caller
    units: Array  # [layers, W] scratch
    outputs: Array  # [O]


def dense_of(
    layers: Sequence[nn.Linear], direct: nn.Linear | None = None, tanh: bool = False
) -> Dense:
    """From the hidden layers and the last one."""
    inputs, width, outputs = layers[0].in_features, layers[0].out_features, layers[-1].out_features
    weights = np.zeros((len(layers), max(inputs, width), max(width, outputs)), np.float32)
    biases = np.zeros(weights.shape[::2], np.float32)
    for i, layer in enumerate(layers):
        weights[i, : layer.in_features, : layer.out_features] = layer.weight.detach().numpy().T
        biases[i, : layer.out_features] = layer.bias.detach().numpy()
    beside = np.zeros((0, outputs)) if direct is None else direct.weight.detach().numpy().T
    scratch = (np.zeros(shape, np.float32) for shape in (inputs, (len(layers) - 1, width), outputs))
    return Dense(weights, biases, np.array(beside, np.float32, order="C"), tanh, *scratch)


@shared
def forward(dense: Dense) -> None:
    """From `dense.inputs` to `dense.outputs`."""
    below, hidden = dense.inputs, len(dense.units)
    for layer in range(hidden + 1):
        units = dense.units[layer] if layer < hidden else dense.outputs
        for j in range(len(units)):
            units[j] = dense.biases[layer, j]
        for i in range(len(below)):
            value, weights = below[i], dense.weights[layer, i]
            for j in range(len(units) if value else 0):
                units[j] += value * weights[j]
        for j in range(len(units) if layer < hidden else 0):
            units[j] = 1 - 2 / (1 + math.exp(2 * units[j])) if dense.tanh else max(units[j], 0)
        below = units
    for i in range(len(dense.direct)):
        for j in range(len(below)):
            below[j] += dense.inputs[i] * dense.direct[i, j]
