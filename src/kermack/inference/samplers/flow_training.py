"""Fits a flow to a cloud of points, in two layers: one for its thin ridges, then one for the rest of its shape.

The second is trained to make the cloud round, and also to match the log density known at each point. Chains give few
independent points, and the densities say much more than the points alone.
"""

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.inference.samplers.flow import Flow, Layer, straightened, through_network
from kermack.inference.samplers.ridges import learn_ridges

_UNITS = 64
_DEGREES, _MATCHING = 30.0, 1.0
_BATCH, _CHECK_EVERY, _PATIENCE, _MOST_STEPS = 256, 50, 4, 2_000
_RATE, _DECAY = 0.01, 0.02


def learn_flow(points: Floats, densities: Floats, seen: int, random: np.random.Generator) -> Flow:
    """Trains on the first `seen` points for as long as that helps on the rest."""
    flow: Flow = ()
    for finds_ridges in (True, False):
        places, log_volume = straightened(flow, points)
        centre, turn = places[:seen].mean(axis=0), _whitening(places[:seen], by_width=finds_ridges)
        heights = densities + log_volume
        table = np.column_stack([(places - centre) @ turn, heights - np.median(heights)]).astype(np.float32)
        known, unseen = table[:seen], table[seen :: 1 + (len(table) - seen) // 3000]
        weights = learn_ridges(known[:, :-1], unseen[:, :-1], random) if finds_ridges else _train(known, unseen, random)
        if weights[-1].any():
            flow += (Layer(centre, turn, np.linalg.inv(turn), *weights, -float(np.linalg.slogdet(turn)[1])),)
    return flow


def _whitening(points: Floats, by_width: bool) -> Floats:
    correlation = np.corrcoef(points, rowvar=False) + 1e-10 * np.eye(points.shape[1])
    variances, axes = np.linalg.eigh(correlation)
    turn = (axes / np.sqrt(variances))[:, ::-1] if by_width else np.linalg.inv(np.linalg.cholesky(correlation)).T
    return np.ascontiguousarray(turn / points.std(axis=0)[:, None])


def loss_and_gradients(weights: list[Floats], table: Floats) -> tuple[float, list[Floats]]:
    """`table` holds a point in each row, and then its true log density."""
    (inward, biases, outward), places = weights, table[:, :-1]
    results, log_scales, (slopes, features, softening, shrinking) = through_network(inward, biases, outward, places)
    radii, power = np.square(results).sum(axis=1), _DEGREES + results.shape[1]
    surprise = 0.5 * power * np.log1p(radii / _DEGREES) + log_scales.sum(axis=1)
    gaps = surprise + table[:, -1]
    gaps -= gaps.mean()
    misfit = np.sqrt(1 + gaps * gaps)
    shares = (1 + _MATCHING * (gaps / misfit - (gaps / misfit).mean())) / len(table)
    pull = results * (power / (_DEGREES + radii))[:, None]
    by_output = np.hstack([-pull * shrinking, (1 - pull * results) * softening * softening * softening])
    by_output *= shares[:, None]
    by_sum = (by_output @ outward[: len(biases)].T) * (0.5 + 0.5 * slopes)
    loss = float(surprise.mean() + _MATCHING * misfit.mean())
    return loss, [places.T @ by_sum, by_sum.sum(axis=0), features.T @ by_output]


def _train(seen: Floats, unseen: Floats, random: np.random.Generator) -> tuple[Floats, Floats, Floats, Integers]:
    """Adam with weight decay (Loshchilov and Hutter 2019), from a layer that changes nothing."""
    size = seen.shape[1] - 1
    # Half of the units see the first quarter of the coordinates, on which the most others can depend.
    reach = np.rint(_UNITS * np.sqrt(np.arange(size) / (size - 1))).astype(np.int64)
    feeds = np.arange(_UNITS)[:, None] < reach
    order = np.vstack([feeds, np.triu(np.ones((size, size), bool), 1), np.ones(size, bool)])
    masks = [~feeds.T, np.ones(_UNITS, bool), np.hstack([order, order])]
    opening = masks[0] * random.standard_normal((size, _UNITS)) / np.sqrt(np.maximum(masks[0].sum(axis=0), 1))
    weights = [opening, random.standard_normal(_UNITS), np.zeros(masks[2].shape)]
    weights = [np.ascontiguousarray(weight, np.float32) for weight in weights]
    momenta, squares, means, best = ([weight * share for weight in weights] for share in (0, 0, 1, 1))
    least, waited, rate = loss_and_gradients(weights, unseen)[0], 0, _RATE
    for step in range(1, _MOST_STEPS + 1):
        gradients = loss_and_gradients(weights, seen[random.integers(len(seen), size=_BATCH)])[1]
        for part, (weight, gradient) in enumerate(zip(weights, gradients, strict=True)):
            momenta[part] += 0.1 * (gradient * masks[part] - momenta[part])
            squares[part] += max(0.01, 1 / step) * (gradient * gradient - squares[part])
            weight -= rate * (momenta[part] / (np.sqrt(squares[part]) + 1e-8) + _DECAY * weight)
            means[part] += 0.03 * (weight - means[part])
        if step % _CHECK_EVERY == 0:
            loss = loss_and_gradients(means, unseen)[0]
            waited = 0 if loss < least - 0.003 else waited + 1
            if loss < least:
                best, least = [mean.copy() for mean in means], loss
            rate *= 0.5 if waited else 1.0
            if waited >= _PATIENCE:
                break
    inward, biases, outward = (weight.astype(np.float64) for weight in best)
    return inward, biases, outward, reach
