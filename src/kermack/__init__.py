"""Epidemic modelling: write the model once, then simulate, fit, forecast and compare policies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kermack.errors import KermackError, KermackWarning
from kermack.language import speaking
from kermack.version import __version__

if TYPE_CHECKING:
    from kermack.api.analysis import Analysis
    from kermack.api.counts import estimate_rt, read_counts
    from kermack.api.fit import Fit, compare_fits, load_fit
    from kermack.api.forecasts import backtest_counts, forecast_counts, on_cluster
    from kermack.api.model import Model, load
    from kermack.api.networks import Network
    from kermack.api.plotting import plot
    from kermack.api.policy import Answer, optimize, scenarios, sensitivity, sweep
    from kermack.api.sampling import Samples, sample

__all__ = [
    "Analysis",
    "Answer",
    "Fit",
    "KermackError",
    "KermackWarning",
    "Model",
    "Network",
    "Samples",
    "__version__",
    "backtest_counts",
    "compare_fits",
    "estimate_rt",
    "forecast_counts",
    "load",
    "load_fit",
    "on_cluster",
    "optimize",
    "plot",
    "read_counts",
    "sample",
    "scenarios",
    "sensitivity",
    "speaking",
    "sweep",
]

_HOMES = {
    "analysis": ["Analysis"],
    "counts": ["estimate_rt", "read_counts"],
    "fit": ["Fit", "compare_fits", "load_fit"],
    "forecasts": ["backtest_counts", "forecast_counts", "on_cluster"],
    "model": ["Model", "load"],
    "networks": ["Network"],
    "plotting": ["plot"],
    "sampling": ["Samples", "sample"],
    "policy": ["Answer", "optimize", "scenarios", "sensitivity", "sweep"],
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `kermack --help` need not wait for NumPy.
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"kermack.api.{module}"), name)
    raise AttributeError(f"module 'kermack' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted(__all__)
