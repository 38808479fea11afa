"""A dense network in compiled code. Its widths are data, so one kernel serves all.

It adds in a fixed order, and so gives the same in a rollout as from Python.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dynregion_env._arrays import Flags, Floats, Ints, Observation
from dynregion_env.machinery.jit import Kernel, compiled
from dynregion_env.machinery.lanes import WIDTH, padded, read, write


class Dense(NamedTuple):
    # For each layer: its biases, and then a row of weights for each input. All rows are padded.
    numbers: Floats
    widths: Ints  # (layers + 1,): of the input, and then of each layer
    is_tanh: Flags  # (1,): otherwise ReLU


def packed(weights: Sequence[Floats], biases: Sequence[Floats], *, is_tanh: bool) -> Dense:
    """Each matrix has the shape (outputs, inputs)."""
    layers = []
    for matrix, bias in zip(weights, biases, strict=True):
        n_spare = padded(len(bias)) - len(bias)
        layers.append(np.pad(np.vstack([bias, matrix.T]), [(0, 0), (0, n_spare)]).ravel())
    widths = [weights[0].shape[1], *map(len, biases)]
    return Dense(np.concatenate(layers), np.array(widths, np.int64), np.array([is_tanh]))


def allocate_values(dense: Dense) -> Floats:
    """Scratch for `forward`: a row for the input, and one for each layer."""
    return np.zeros((len(dense.widths), padded(int(dense.widths.max()))))


@compiled
def forward(dense: Dense, inputs: Observation, values: Floats) -> None:
    """The last row of `values` then begins with the outputs. Surplus inputs are ignored."""
    for column in range(dense.widths[0]):
        values[0, column] = inputs[column]

    start = 0
    n_layers = len(dense.widths) - 1
    for layer in range(n_layers):
        sums = values[layer + 1]
        width = padded(dense.widths[layer + 1])
        for lane in range(0, width, WIDTH):
            write(sums, lane, read(dense.numbers, start + lane))
        start += width

        for column in range(dense.widths[layer]):
            value = values[layer, column]
            if value:
                for lane in range(0, width, WIDTH):
                    write(sums, lane, read(sums, lane) + value * read(dense.numbers, start + lane))
            start += width

        if layer < n_layers - 1:
            for unit in range(width):
                sums[unit] = math.tanh(sums[unit]) if dense.is_tanh[0] else max(sums[unit], 0.0)


def _forward_all(dense: Dense, inputs: Observation, values: Floats, outputs: Floats) -> None:
    for row in range(len(inputs)):
        forward(dense, inputs[row], values)
        for column in range(outputs.shape[1]):
            outputs[row, column] = values[-1, column]


FORWARD = Kernel(_forward_all, "dense networks")
