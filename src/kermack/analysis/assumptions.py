"""What R0 assumes for this model, and what it would be under the other assumptions that a reader may have in mind."""

import numpy as np

from kermack.analysis.findings import Findings
from kermack.analysis.generation import Invasion, Threshold
from kermack.analysis.limits import Unavailable
from kermack.analysis.seasons import changes_once, sample_count
from kermack.analysis.sensitivity import starting_number
from kermack.analysis.setting import MANY_COMPARTMENTS
from kermack.errors import listing
from kermack.model.definition import DEFAULT_DAYS


def add_assumptions(found: Findings, threshold: Threshold) -> None:
    setting, rest, invasion, dynamics = (
        threshold.setting,
        threshold.rest,
        threshold.invasion,
        threshold.setting.dynamics,
    )
    if invasion.imports.any():
        flows = listing(f"'{dynamics.flows[flow]}'" for flow in np.flatnonzero(invasion.imports))
        found.notes.append(f"R0 leaves out the cases that arrive by {flows} when nobody is infected.")
    if found.model.events:
        found.notes.append("The analysis leaves out the model's events.")
    if found.model.drifts:
        found.notes.append("The analysis holds each drifting parameter as it is on day 0.")
    if rest.drifting.any():
        found.notes.append(
            "Without the disease the population grows or shrinks for ever. R0 is taken with its long-run mix at its "
            "starting size, and says whether cases rise in number, not as a share of the population."
        )
    if changes_once(dynamics, setting.period):
        held = "rates" if setting.period is None else "tests on time, but not the seasons,"
        found.notes.append(f"The model changes with time. The analysis holds its {held} as they are on day 0.")
        if setting.period is None:
            with found.attempt("over_time"):
                _over_time(found, threshold)
    if setting.period is not None:
        with found.attempt("seasons"):
            _seasons(found, threshold)
    if setting.period is None and dynamics.size <= MANY_COMPARTMENTS:
        others = {
            "R0_wholly_susceptible": lambda: Invasion(setting, rest.naive).number,
            "R_at_start": lambda: starting_number(setting),
        }
        shown = [invasion.number]
        for key, work in others.items():
            try:
                number = work()
            except (Unavailable, np.linalg.LinAlgError):
                continue
            if not np.isclose(number, shown, rtol=1e-3).any():
                found.values[key] = number
                shown.append(number)
    entries = setting.populations[setting.infected][invasion.chain][invasion.entries]
    if len(set(entries)) > 1 and not (invasion.generation * (entries[:, None] == entries)).any():
        found.notes.append(
            "Infection passes from one population to another, and R0 is for one such step. For a round trip of two "
            f"steps, as from host to vector to host, it is the square: {invasion.number**2:.4g}."
        )


def _over_time(found: Findings, threshold: Threshold) -> None:
    """R0 with the rates of each later day, in the same disease-free state."""
    setting, last = threshold.setting, found.model.days or DEFAULT_DAYS
    setting.require_small("R0 over time", 100)
    days = np.unique(np.linspace(0, last, min(last + 1, sample_count(setting.dynamics, 1500))).round())
    numbers = Invasion(setting, threshold.rest.state, days).numbers_at_each_time()
    if not np.allclose(numbers, numbers[0], rtol=1e-9):
        crossed = np.flatnonzero((numbers < 1) != (numbers[0] < 1))
        found.values["over_time"] = {
            "last_day": last,
            "R0_on_last_day": float(numbers[-1]),
            "crosses_one_on_day": int(days[crossed[0]]) if len(crossed) else None,
        }


def _seasons(found: Findings, threshold: Threshold) -> None:
    invasion = threshold.invasion
    if np.ptp(invasion.states, axis=1).any():
        found.notes.append("The disease-free state follows the seasons too. What is shown is its mean over a cycle.")
    finer = Threshold.of(threshold.setting, 3).invasion.number if threshold.setting.dynamics.size <= 30 else None
    if finer is not None and not np.isclose(finer, invasion.number, rtol=2e-5):
        found.notes.append(
            f"The seasons change sharply, so R0 has fewer sure digits than are shown. Shorter steps give {finer:.6g}."
        )
