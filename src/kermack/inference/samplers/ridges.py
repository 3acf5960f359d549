"""Learns where a thin, curved ridge lies: each of a cloud's narrowest coordinates, as a function of the wider ones.

A ridge can be a hundred times thinner than its bend. Gradient descent stalls long before that precision, so these
small networks are fitted by least squares (Levenberg-Marquardt).
"""

import numpy as np

from kermack.arrays import Floats, Integers

_MOST_RIDGES = 5
_MOST_WEIGHTS, _MOST_POINTS, _POINTS_A_WEIGHT = 450, 4_000, 5
#: A coordinate is bent if the network leaves less than this share of its variance in points that it has not seen.
_WORTHWHILE = 0.7
_ROUNDS, _TRIAL_ROUNDS = 40, 8


def learn_ridges(seen: Floats, unseen: Floats, random: np.random.Generator) -> tuple[Floats, Floats, Floats, Integers]:
    """A layer's weights and reach, for whitened points whose coordinates run from the widest to the narrowest."""
    size, seen = seen.shape[1], np.unique(seen, axis=0)
    seen = seen[random.permutation(len(seen))[:_MOST_POINTS]]
    networks: dict[int, tuple[Floats, Floats, float]] = {}
    for ridge in range(size - 1, max(size - 1 - _MOST_RIDGES, 0), -1):
        weights = min(_MOST_WEIGHTS // (1 if ridge == size - 1 else 2), len(seen) // _POINTS_A_WEIGHT)
        network = _fit(
            seen[:, : ridge + 1], unseen[:, : ridge + 1], int(np.clip(weights // (ridge + 2), 1, 28)), random
        )
        if network[2] > _WORTHWHILE:
            break
        networks = {ridge: network} | networks
    counts = np.zeros(size, np.int64)
    counts[list(networks)] = [inward.shape[1] for inward, _, _ in networks.values()]
    reach, units = np.cumsum(counts), int(counts.sum())
    inward, biases, outward = np.zeros((size, units)), np.zeros(units), np.zeros((units + size + 1, 2 * size))
    for ridge, (first, second, _) in networks.items():
        own = slice(reach[ridge] - counts[ridge], reach[ridge])
        inward[:ridge, own], biases[own] = first[:-1], first[-1]
        outward[[*range(own.start, own.stop), *range(units, units + ridge), -1], ridge] = second
    return inward, biases, outward, reach


def _fit(seen: Floats, unseen: Floats, units: int, random: np.random.Generator) -> tuple[Floats, Floats, float]:
    """Predicts the last coordinate from the others. Returns both layers' weights, and the unseen squared error."""
    inputs, others = (np.column_stack([part[:, :-1], np.ones(len(part))]) for part in (seen, unseen))
    size = inputs.shape[1]

    def misses(weights: Floats, inputs: Floats, wanted: Floats) -> tuple[Floats, Floats, Floats]:
        sums = inputs @ weights[: size * units].reshape(size, units)
        roots = np.sqrt(sums * sums + 1)
        features = np.hstack([0.5 * (sums + roots), inputs])
        slopes = (0.5 + 0.5 * sums / roots) * weights[size * units :][:units]
        return wanted[:, -1] - features @ weights[size * units :], features, slopes

    weights = np.concatenate([random.normal(0, size**-0.5, size * units), random.normal(0, 0.1, units), np.zeros(size)])
    best, least, damping = weights, np.inf, 1.0
    for round_number in range(1, _ROUNDS + 1):
        errors, features, slopes = misses(weights, inputs, seen)
        by_inward = inputs.astype(np.float32)[:, :, None] * slopes.astype(np.float32)[:, None, :]
        jacobian = np.hstack([by_inward.reshape(len(inputs), -1), features.astype(np.float32)])
        curvature, pull = (jacobian.T @ jacobian).astype(np.float64), errors.astype(np.float32) @ jacobian
        while damping < 1e8:
            trial = weights + np.linalg.solve(curvature + damping * np.eye(len(weights)), pull)
            if np.square(misses(trial, inputs, seen)[0]).sum() < errors @ errors:
                weights, damping = trial, max(damping / 3, 1e-4)
                break
            damping *= 4
        if (error := float(np.square(misses(weights, others, unseen)[0]).mean())) < least:
            best, least = weights, error
        if error > 1.3 * least or (round_number >= _TRIAL_ROUNDS and least > _WORTHWHILE):
            break
    return best[: size * units].reshape(size, units), best[size * units :], least
