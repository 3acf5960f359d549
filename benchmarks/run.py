"""Runs each workload beside its peer on one core, checks that the answers agree, and prints the ratios.

Name workloads, as in `run.py W1 china`, to run only those.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import analyzing
import binomial_runs
import calibration_runs
import counts
import forecasting
import gillespie_runs
import hard_fits
import large_model
import network_outbreaks
import network_scale
import ode_sweep
import particle_filter
import policy
import posterior
import scaling
import sde_paths
import waiting

RACES = {
    "W1": ode_sweep,
    "W2": binomial_runs,
    "W3": gillespie_runs,
    "W4": network_outbreaks,
    "W5": particle_filter,
    "W6": posterior,
    "W7": sde_paths,
}
TIMINGS = {
    "W8": large_model.measure,
    "waiting": waiting.commands,
    "china": waiting.china,
    "flat": hard_fits.flat_china,
    "analysis": analyzing.measure,
    "counts": counts.main,
    "networks": network_scale.main,
    "policy": policy.measure,
    "forecasts": forecasting.main,
    "scaling": scaling.measure,
    "calibration": calibration_runs.measure,
}


def run_race(name):
    """Whether the target was missed. The peak memory is that of both sides, and their libraries."""
    if hasattr(os, "sched_setaffinity"):
        # JAX would otherwise use every core.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    race, peak = RACES[name].measure(), ""
    if os.name == "posix":
        import resource

        size = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        peak = f"peak {size / 1e9:.2f} GB   "
    print(
        f"{race.workload:<22} {race.ours:7.3f} s   {race.peer:<8} {race.theirs:7.3f} s   {race.ratio:5.1f}x "
        f"(target {race.target}x{'' if race.ratio >= race.target else ', MISSED'})   {peak}{race.agreement}",
        flush=True,
    )
    return bool(race.ratio < race.target)  # sys.exit takes NumPy's 0 for a failure


def apart(part, *arguments):
    """In a process of its own, because the commands that a process starts inherit its peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(part, *arguments).result()


def main(wanted):
    if unknown := set(wanted) - {*RACES, *TIMINGS}:
        return f"There is no {', '.join(unknown)}. The choices are {', '.join([*RACES, *TIMINGS])}."
    short = sum(apart(run_race, name) for name in RACES if not wanted or name in wanted)
    for name, measure in TIMINGS.items():
        if not wanted or name in wanted:
            apart(measure)
    return short


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
