"""Epidemic modelling: write the model once, then simulate, fit, forecast and compare policies."""

from typing import TYPE_CHECKING, Any

from kermack.errors import KermackError, KermackWarning
from kermack.version import __version__

if TYPE_CHECKING:
    from kermack.api import Analysis, Fit, Model, load, load_fit

__all__ = ["Analysis", "Fit", "KermackError", "KermackWarning", "Model", "__version__", "load", "load_fit"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `kermack --help` need not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module 'kermack' has no attribute '{name}'")
    import kermack.api

    return getattr(kermack.api, name)


def __dir__() -> list[str]:
    return sorted(__all__)
