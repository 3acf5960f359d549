"""The full simulation-based calibration, with the sampler's defaults. The tests run a small one."""

import runpy
import time
from pathlib import Path

import numpy as np

FITS = {"ode": 500, "binomial": 200}


def measure():
    calibration = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "calibration.py"))
    for engine, fits in FITS.items():
        started = time.perf_counter()
        levels = calibration["ranks"](engine, fits)
        least, inside = calibration["least_p_value"](levels), (np.abs(levels - 0.5) < 0.45).mean()
        print(
            f"calibration, {engine:<9} {time.perf_counter() - started:7.0f} s   {fits} fits, least of 8 p-values "
            f"{least:.3f}, 90% intervals cover {inside.min():.1%} to {inside.max():.1%}",
            flush=True,
        )
        assert least > 0.001, "The ranks are not uniform."
