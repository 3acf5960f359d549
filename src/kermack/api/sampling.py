"""Sampling from any log density."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kermack.arrays import Floats
from kermack.errors import KermackError, listing, number_between, shorten, suggest, warn, whole_number

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from kermack.inference.any_density import Sampled

_METHODS = ("adaptive", "metropolis")


class Samples:
    """Draws from a density. Get them from `sample`."""

    __slots__ = ("_points", "_summary")

    def __init__(self, sampled: "Sampled", names: Sequence[str], is_scalar: bool) -> None:
        from kermack.inference.summary import Summary

        self._points = sampled.points[:, :, 0] if is_scalar else sampled.points
        self._summary = Summary(dict(zip(names, np.moveaxis(sampled.points, 2, 0), strict=True)), sampled.densities)

    @property
    def converged(self) -> bool:
        """Whether every dimension has an R-hat of at most 1.05 and a bulk ESS of at least 400."""
        return self._summary.converged

    @property
    def draws(self) -> Floats:
        """Chain after chain, with each draw shaped like `start`."""
        return self._points.reshape(-1, *self._points.shape[2:]).copy()

    @property
    def acceptance(self) -> float:
        """The share of draws that differ from the one before."""
        moves = np.diff(self._points, axis=1) != 0
        return float(moves.reshape(*moves.shape[:2], -1).any(axis=2).mean())

    @property
    def posterior(self) -> "xr.Dataset":
        """Each dimension by `(chain, draw)`, as ArviZ takes it."""
        from kermack.inference.storage import draws_dataset

        return draws_dataset(self._summary.draws).copy(deep=True)

    def summary(self) -> "pd.DataFrame":
        """A row for each dimension: mean, sd, q05, q50, q95, ess_bulk and r_hat."""
        import pandas as pd

        return pd.DataFrame(self._summary.table()).set_index("parameter")

    def plot(self, kind: str = "trace", names: Sequence[str] | None = None) -> Any:
        """An Altair chart: "trace", "density" or "pairs"."""
        from kermack.report.draw_charts import plot_draws

        return plot_draws(self._summary, kind, names)

    def __repr__(self) -> str:
        title = "<kermack.Samples>" if self.converged else "<kermack.Samples, NOT CONVERGED>"
        return f"{title}\n{self.summary().to_string(float_format='{:.4g}'.format)}"


def sample(
    log_density: Callable[[Any], Any],
    start: Any,
    *,
    method: str | None = None,
    draws: int | None = None,
    burn_in: int | None = None,
    proposal: Any = None,
    chains: int | None = None,
    spread: Any = None,
    names: Sequence[str] | None = None,
    vectorized: bool = False,
    max_seconds: float | None = None,
    seed: int | None = None,
) -> Samples:
    """Draws from a density, given its logarithm up to a constant. `log_density` gets points shaped like `start`."""
    from kermack.engines.random import chosen_seed
    from kermack.inference import any_density
    from kermack.inference.samplers.budget import OUT_OF_TIME, Budget

    method = _checked_method(method, spread, burn_in=burn_in, proposal=proposal, chains=chains)
    given = any_density.numbers("start", start)
    if given.ndim > 1 or given.size > any_density.MOST_DIMENSIONS or not callable(log_density):
        raise KermackError(f"Give a function, and a start of one number or up to {any_density.MOST_DIMENSIONS}.")
    first, size = given.ravel(), given.size
    labels = ["x"] if given.ndim == 0 else [f"x{index}" for index in range(size)]
    labels = labels if names is None else [names] if isinstance(names, str) else list(map(str, names))
    if len(labels) != size or len(set(labels)) != size:
        raise KermackError(f"start has {size} numbers, so give {size} different names.")
    density, seed = any_density.UserDensity(log_density, given.ndim == 0, vectorized), chosen_seed(seed)
    if density(first[None])[0] == -np.inf:
        raise KermackError(f"log_density is -inf or NaN at {given.tolist()}. Start where the density exists.")
    seconds = number_between("max_seconds", 180 if max_seconds is None else max_seconds, 0, 1e9)
    draws = None if draws is None else whole_number("draws", draws, 8, 10**8)
    if method == "metropolis":
        starts = np.tile(first, (whole_number("chains", 4 if chains is None else chains, 1, 10_000), 1))
        steps = None if proposal is None else any_density.covariance_of("proposal", proposal, size)
        burn_in = whole_number("burn_in", 2_000 if burn_in is None else burn_in, 0, 10**8)
        sampled = any_density.by_metropolis(density, starts, steps, burn_in, Budget(seconds, draws or 10_000), seed)
    else:
        reach = None if spread is None else any_density.covariance_of("spread", spread, size)
        sampled = any_density.by_default(density, first, reach, Budget(seconds, draws), seed)
    samples = Samples(sampled, labels, given.ndim == 0)
    if density.undefined:
        warn([f"log_density gave NaN at {density.undefined:,} points, taken to have no density. Return -inf there."])
    if not samples.converged:
        remedy = "Raise max_seconds" if sampled.ended_by == OUT_OF_TIME else "Ask for more draws"
        warn([f"THE CHAINS HAVE NOT CONVERGED. {samples._summary.shortfall} {remedy}."])
    return samples


def _checked_method(method: str | None, spread: Any, **for_metropolis: Any) -> str:
    given = [name for name, value in for_metropolis.items() if value is not None]
    method = method or ("metropolis" if given else "adaptive")
    if method not in _METHODS:
        raise KermackError(f"There is no method '{shorten(str(method))}'. {suggest(str(method), _METHODS)}")
    if unused := given if method == "adaptive" else ["spread"] * (spread is not None):
        raise KermackError(f"The {method} method has no use for {listing(unused)}. Leave that out.")
    return method
