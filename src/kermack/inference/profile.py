"""A parameter's profile: the best height that the others can reach at each of its values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kermack.arrays import Floats
from kermack.inference.space import Space
from kermack.progress import report_progress

Heights = Callable[[Floats], Floats]
Peak = tuple[Floats, float]

#: Half the 95% point of chi-squared with one degree of freedom.
DROP = 1.9207294103470618
#: A profile that has not dropped by this far from the estimate, in logs or logits, is taken never to.
_FURTHEST = 12.0
_MOST_STEPS = 40


@dataclass(frozen=True)
class Profile:
    values: list[float]
    #: How far below the peak each value's best fit is.
    drops: list[float]
    #: The 95% interval. An open end is the edge of the parameter's range, which may be infinite.
    lower: float
    upper: float
    open_below: bool
    open_above: bool


def profile_of(
    space: Space,
    name: str,
    heights: Heights,
    climb: Callable[[Heights, Floats, Floats], Peak],
    peak: Floats,
    top: float,
    scales: Floats,
) -> tuple[Profile, Peak]:
    """Also returns the highest point that it came across."""
    report_progress(f"Profiling {name}")
    axis, prior = list(space.priors).index(name), space.priors[name]
    others, seen = np.where(np.arange(len(peak)) == axis, 0.0, scales), [(peak, top)]

    def excess(place: float, *guesses: Floats) -> float:
        """Past the interval's end it is positive. It is near linear in the distance from the peak."""
        starts = np.array(guesses)
        starts[:, axis] = place
        seen.append(climb(heights, starts[heights(starts).argmax()], others))
        return min(np.sqrt(max(top - seen[-1][1], 0) / DROP), 3) - 1

    def end(direction: int) -> float | None:
        before, inside, below, step = peak, peak, -1.0, 0.5 * scales[axis]
        for _ in range(_MOST_STEPS):
            place = inside[axis] + direction * step
            ahead = inside + (inside - before) * step / max(abs(inside[axis] - before[axis]), 1e-300)
            if (above := excess(place, inside, ahead)) > 0:
                break
            step *= 2 if above - below < 0.15 else 1
            before, inside, below = inside, seen[-1][0], above
            if abs(place - peak[axis]) > _FURTHEST * max(1, scales[axis]):
                return None
        else:
            return None
        outside = seen[-1][0]
        for _ in range(12):
            guess = inside + (outside - inside) * np.clip(below / (below - above), 0.02, 0.98)
            if abs(miss := excess(guess[axis], guess, inside)) < 5e-4:
                break
            inside, below, outside, above = (
                (seen[-1][0], miss, outside, above) if miss < 0 else (inside, below, seen[-1][0], miss)
            )
        return float(space.values_and_log_prior(guess[None])[0][name][0])

    # With only a max, larger coordinates mean smaller values.
    upward = -1 if np.isfinite(prior.high) and not np.isfinite(prior.low) else 1
    lower, upper = end(-upward), end(upward)
    values = space.values_and_log_prior(np.array([point for point, _ in seen]))[0][name]
    order = np.argsort(values)
    profile = Profile(
        values[order].tolist(),
        [top - seen[index][1] for index in order],
        prior.low if lower is None else lower,
        prior.high if upper is None else upper,
        lower is None,
        upper is None,
    )
    return profile, max(seen, key=lambda found: found[1])
