"""Charts of results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


def plot(runs: "xr.Dataset", names: Sequence[str] | str | None = None, *, log: bool = False) -> Any:
    """An Altair chart of a simulation or a forecast: each name's median, with 50% and 90% bands over the runs."""
    from kermack.report.plotting import plot_runs

    return plot_runs(runs, names, log)
