"""Signs that a window, or a whole series, cannot bear the estimate made from it."""

from collections.abc import Iterator

import numpy as np

from kermack.arrays import Flags
from kermack.rt.incidence import Incidence, lagged, window_sums
from kermack.rt.serial import SerialInterval

EARLY = "start of the series: earlier cases are unseen, so this may be too high"


def window_doubts(incidence: Incidence, serial: SerialInterval, window: int, forwards: bool) -> dict[str, Flags]:
    """`forwards` is for an estimator that looks at the cases after a window, not at those before it."""
    cases, days = incidence.all_by_day, len(incidence.all_by_day)

    def summed(daily: np.ndarray) -> np.ndarray:
        return window_sums(incidence.by_row(daily), window)

    def sway(rows: Flags) -> Flags:
        """Whether these rows lie in a window, or give over 5% of the cases that it is compared with."""
        if not rows.any():
            return rows
        order = slice(None, None, -1 if forwards else 1)
        own, whole = (lagged(part[order], serial.weights)[order] for part in (cases * incidence.by_day(rows), cases))
        return (window_sums(rows, window) > 0) | (summed(own) > 0.05 * summed(whole))

    # Cases before the first are unseen. After a quiet stretch there were none, and only chance is left.
    first = int(np.argmax(cases > 0))
    covered = lagged((np.arange(days) >= first).astype(float), serial.weights)
    early = summed(covered) < (0.5 if first > 2 * serial.mean else 0.99) * summed(np.ones(days))
    return {
        EARLY: early,
        "missing counts": sway(~incidence.known),
        "a spike in reports": sway(incidence.spikes),
    }


def lacks_sources(incidence: Incidence, serial: SerialInterval, used: Flags) -> bool:
    """Whether unseen cases, at the level of the first days, would add over 5% to the sources of these rows."""
    cases = incidence.all_by_day
    unseen = cases[: round(serial.mean)].mean() * (1 - lagged(np.ones(len(cases)), serial.weights))
    sources = incidence.infectiousness(serial.weights)
    return bool(incidence.by_row(unseen)[used].sum() > 0.05 * incidence.by_row(sources)[used].sum())


def series_remarks(incidence: Incidence, serial: SerialInterval) -> Iterator[str]:
    counts = incidence.local[incidence.known]
    large = (counts[1:-1] >= 20) & (np.diff(counts)[:-1] != 0)
    if incidence.lengths.max() == 1 and large.sum() >= 20:
        # The second differences of Poisson counts have a variance of 6 times their mean, and so a median of 2.7.
        roughness = np.median(np.diff(counts, 2)[large] ** 2 / counts[1:-1][large])
        if roughness < 0.5:
            yield (
                "The counts change more smoothly than new cases can, like active cases, a running total or a moving "
                "average. Rt needs each day's new cases: check --column and --cumulative."
            )
    if np.median(incidence.lengths) > 3 * serial.mean:
        yield (
            "Several generations of cases fall within each row, so Rt only restates the growth between rows and rests "
            "heavily on the serial interval. Use finer data if there are any."
        )
