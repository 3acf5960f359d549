"""Straightens curved ridges and funnels, with a masked autoregressive flow (Papamakarios, Pavlakou and Murray 2017).

Data often fix one combination of parameters, such as a growth rate, and leave the rest free. The posterior is then a
thin, curved sheet, along which straight proposals cannot travel. Each layer of the flow shifts and scales every
coordinate by a small neural network of the coordinates before it. Chains move among the straightened places and allow
for the Jacobian exactly, so a poor flow can only slow them.
"""

from dataclasses import dataclass

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.engines.jit import helper, kernel

#: The most by which a layer can change a coordinate's log scale.
_MOST_SCALING = 10.0


@dataclass(frozen=True)
class Layer:
    """It first turns its input, as (x - centre) @ turn."""

    centre: Floats
    turn: Floats
    turn_back: Floats
    #: `[coordinate, unit]`, and each unit's bias.
    inward: Floats
    biases: Floats
    #: Its rows are the units, the coordinates and a constant. Its columns are the shifts, then the log scales.
    outward: Floats
    #: Coordinate i uses the first `reach[i]` units, and those use only coordinates before i.
    reach: Integers
    log_volume: float


Flow = tuple[Layer, ...]


def straightened(flow: Flow, points: Floats) -> tuple[Floats, Floats]:
    """The places of points, and the log of the volume that a unit volume at each place came from."""
    log_volume = np.zeros(len(points))
    for layer in flow:
        weights = layer.inward, layer.biases, layer.outward
        points, log_scales, _ = through_network(*weights, (points - layer.centre) @ layer.turn)
        log_volume += log_scales.sum(axis=1) + layer.log_volume
    return points, log_volume


def bent_back(flow: Flow, places: Floats) -> tuple[Floats, Floats]:
    """The points of places, and the same log volumes."""
    log_volume = np.zeros(len(places))
    for layer in reversed(flow):
        lanes = places.T.copy()
        _undo(layer.inward, layer.biases, layer.outward, layer.reach, lanes, log_volume)
        places = lanes.T @ layer.turn_back + layer.centre
        log_volume += layer.log_volume
    return places, log_volume


def through_network(
    inward: Floats, biases: Floats, outward: Floats, places: Floats
) -> tuple[Floats, Floats, tuple[Floats, ...]]:
    """The results, their log scales, and the values on the way that a gradient needs."""
    sums = places @ inward + biases
    roots = np.sqrt(sums * sums + 1)
    features = np.hstack([0.5 * (sums + roots), places, np.ones_like(places[:, :1])])
    shifts, raw = np.hsplit(features @ outward, 2)
    softening = 1 / np.sqrt(1 + (raw / _MOST_SCALING) ** 2)
    shrinking = np.exp(-raw * softening)
    return (places - shifts) * shrinking, raw * softening, (sums / roots, features, softening, shrinking)


@kernel
def _undo(inward: Floats, biases: Floats, outward: Floats, reach: Integers, lanes: Floats, log_volume: Floats) -> None:
    """Inverts the network in place on `lanes[coordinate, point]`, one coordinate after another."""
    size, count = lanes.shape
    units, outputs, ready = np.empty((len(biases), count)), np.empty((2, count)), 0
    for coordinate in range(size):
        for unit in range(ready, reach[coordinate]):
            sums = units[unit]
            sums[:] = biases[unit]
            _add_rows(inward, 0, unit, lanes, coordinate, sums)
            for lane in range(count):
                sums[lane] = 0.5 * (sums[lane] + np.sqrt(sums[lane] * sums[lane] + 1))
        ready = reach[coordinate]
        for side in range(2):
            column = coordinate + side * size
            outputs[side] = outward[len(outward) - 1, column]
            _add_rows(outward, 0, column, units, ready, outputs[side])
            _add_rows(outward, len(biases), column, lanes, coordinate, outputs[side])
        for lane in range(count):
            log_scale = outputs[1, lane] / np.sqrt(1 + (outputs[1, lane] / _MOST_SCALING) ** 2)
            lanes[coordinate, lane] = outputs[0, lane] + lanes[coordinate, lane] * np.exp(log_scale)
            log_volume[lane] += log_scale


@helper
def _add_rows(weights: Floats, first: int, column: int, rows: Floats, count: int, total: Floats) -> None:
    for row in range(count):
        weight, values = weights[first + row, column], rows[row]
        for lane in range(len(total)):
            total[lane] += weight * values[lane]
