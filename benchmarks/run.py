"""Runs each workload beside its peer on one core, checks that the answers agree, and prints the ratios.

Name workloads, as in `run.py W1 china`, to run only those.
"""

import os
import sys

import analyzing
import binomial_runs
import calibration_runs
import counts
import gillespie_runs
import hard_fits
import large_model
import network_outbreaks
import network_scale
import ode_sweep
import particle_filter
import policy
import posterior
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
    "waiting": waiting.commands,
    "china": waiting.china,
    "flat": hard_fits.flat_china,
    "calibration": calibration_runs.measure,
    "large": large_model.measure,
    "analysis": analyzing.measure,
    "counts": counts.main,
    "networks": network_scale.main,
    "policy": policy.measure,
}


def main(wanted):
    for name, measure in TIMINGS.items():
        if not wanted or name in wanted:
            measure()
    if hasattr(os, "sched_setaffinity"):
        # JAX would otherwise use every core.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    short = 0
    for race in (module.measure() for name, module in RACES.items() if not wanted or name in wanted):
        short += race.ratio < race.target
        print(
            f"{race.workload:<22} {race.ours:7.3f} s   {race.peer:<8} {race.theirs:7.3f} s   {race.ratio:5.1f}x "
            f"(target {race.target}x{'' if race.ratio >= race.target else ', MISSED'})   {race.agreement}",
            flush=True,
        )
    return short


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
