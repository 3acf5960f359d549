"""The whole analysis of a model, in order, with what each figure assumes said beside it."""

import math

import numpy as np

from kermack.analysis import long_run
from kermack.analysis.extinction import extinction_chances
from kermack.analysis.findings import Findings
from kermack.analysis.generation import Invasion, Threshold
from kermack.analysis.limits import Deadline, Unavailable
from kermack.analysis.outbreak import Outbreak, herd_immunity
from kermack.analysis.request import Request
from kermack.analysis.seasons import changes_once, sample_count
from kermack.analysis.sensitivity import Unaffected, critical_values, elasticities, starting_number
from kermack.analysis.setting import MANY_COMPARTMENTS, Setting
from kermack.analysis.transmission import choices_of, find_transmission
from kermack.errors import listing
from kermack.model.definition import DEFAULT_DAYS, Definition
from kermack.progress import report_progress

_SIZES = ("final_size", "final_size_from_start")


def analyze(model: Definition, request: Request | None = None) -> Findings:
    """Never raises for a valid model. What does not exist is None, with its reason."""
    request = request or Request()
    report_progress("Working out R0")
    model = request.with_inputs(model)
    found, transmission = Findings(model), find_transmission(model)
    found.values |= {"infected": list(transmission.infected), "infections": list(transmission.infections)}
    found.values["from_file"] = list(choices_of(model))
    # Rates are tried in states that a run would never reach, and whatever is not finite is dealt with where it arises.
    with np.errstate(all="ignore"):
        threshold, deadline = None, Deadline(request.seconds + request.algebra_seconds, "This part of the analysis")
        try:
            threshold = Threshold.of(Setting.of(model, transmission))
            found.values["disease_free_state"] = long_run.state_of(threshold.setting, threshold.rest.state)
            _reproduction(found, threshold)
        except Unavailable as reason:
            if threshold is not None:
                long_run.add_equilibria(found, threshold, deadline)
            found.decline_the_rest(str(reason), request.extra_keys)
            return found
        with found.attempt("R0_formula", "R0_latex"):
            _formula(found, threshold, request.algebra_seconds)
        _assumptions(found, threshold)
        with found.attempt("herd_immunity_threshold"):
            _herd_immunity(found, threshold)
        report_progress("Finding equilibria")
        long_run.add_equilibria(found, threshold, deadline)
        _outbreak(found, threshold, request, deadline)
        with found.attempt("elasticities"):
            _elasticities(found, threshold, deadline)
        if request.critical is not None:
            with found.attempt("critical"):
                _critical(found, threshold.setting, request.critical, deadline)
        long_run.add_noise(found, threshold, request, deadline)
        long_run.add_bifurcation(found, threshold, request, deadline)
    return found


def _reproduction(found: Findings, threshold: Threshold) -> None:
    invasion, period = threshold.invasion, threshold.setting.period
    growth = invasion.growth_rate
    growth = 0.0 if abs(growth) < 1e-13 * np.abs(invasion.leaving).max() else growth
    found.values |= {"growth_rate": growth, "doubling_time": math.log(2) / growth if growth > 0 else None}
    if growth < 0:
        found.values["halving_time"] = math.log(2) / -growth
    if growth <= 0:
        found.decline("A few cases do not grow in number, so they never double.", "doubling_time")
    found.values["R0"] = invasion.number
    if period is not None:
        found.values["seasons"] = {
            "period": period,
            "R0_periodic": invasion.number,
            "R0_at_mean_rates": invasion.averaged_number,
            "floquet_multiplier": float(np.exp(growth * period)),
        }


def _formula(found: Findings, threshold: Threshold, seconds: float) -> None:
    if threshold.setting.period is not None:
        raise Unavailable("With seasons, R0 comes from a Floquet multiplier, which has no formula.")
    threshold.setting.require_small("Algebra", 60)
    # SymPy is slow to import, and the models above have no use for it.
    from kermack.analysis.formula import formula_of
    from kermack.model.printing import expression_text

    formula = formula_of(threshold, Deadline(seconds, "The algebra"))
    found.formula = formula.expression
    found.values |= {"R0_formula": expression_text(formula.expression), "R0_latex": formula.latex}
    found.notes += formula.notes


def _assumptions(found: Findings, threshold: Threshold) -> None:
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
    if setting.period is None and dynamics.size <= MANY_COMPARTMENTS:
        others = {
            "R0_wholly_susceptible": lambda: Invasion(setting, rest.naive).number,
            "R_at_start": lambda: starting_number(setting),
        }
        shown = [invasion.number]
        for key, work in others.items():
            try:
                number = work()
            except Unavailable:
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


def _herd_immunity(found: Findings, threshold: Threshold) -> None:
    setting = threshold.setting
    found.values["herd_immunity_threshold"] = herd_immunity(threshold)
    groups = [
        setting.susceptible & (setting.populations == p) for p in np.unique(setting.populations[setting.susceptible])
    ]
    if 1 < len(groups) <= 8 and threshold.invasion.number > 1 and setting.period is None:
        alone: dict[str, float | None] = {}
        for group in groups:
            try:
                share = herd_immunity(threshold, group)
            except Unavailable:
                share = None
            alone[listing(setting.dynamics.named(group), 3)] = share
        found.values["herd_immunity_in_one_group"] = alone


def _outbreak(found: Findings, threshold: Threshold, request: Request, deadline: Deadline) -> None:
    setting, dynamics = threshold.setting, threshold.setting.dynamics
    sizes = [*_SIZES, *(["R0_from_final_size"] if request.final_size is not None else [])]
    if setting.period is not None or found.values.get("over_time") or "over_time" in found.unavailable:
        reason = "Transmission changes with time, so this depends on when the outbreak starts. Simulate it instead."
        return found.decline(reason, *sizes, "extinction_probability")
    with found.attempt("extinction_probability"):
        chances, cases = extinction_chances(threshold), np.rint(dynamics.initial[setting.infected])
        found.values["extinction_probability"] = {
            "from_one_case": dict(zip(dynamics.named(setting.infected), chances.tolist(), strict=True)),
            "from_start": max(float(np.prod(chances**cases)), 1e-300 * chances[cases > 0].all()),
            "starting_cases": float(cases.sum()),
        }
    if changes_once(dynamics, None):
        return found.decline("The rates change with time, so the final size does too. Simulate it instead.", *sizes)
    with found.attempt(*sizes):
        outbreak = Outbreak.of(threshold)
        if (setting.susceptible & ~outbreak.closed).any():
            among = listing(dynamics.named(setting.susceptible & outbreak.closed))
            found.notes.append(f"The final size is a share of the population of {among}, which is not refilled.")
        with found.attempt("final_size"):
            found.values["final_size"] = outbreak.size(deadline)
        found.values["final_size_from_start"] = outbreak.size_from_start(deadline)
        if request.final_size is not None:
            found.values["R0_from_final_size"] = outbreak.number_for(request.final_size, deadline)
    return None


def _elasticities(found: Findings, threshold: Threshold, deadline: Deadline) -> None:
    slopes = elasticities(threshold, deadline)
    ranked = sorted(slopes, key=lambda name: -np.nan_to_num(round(abs(slopes[name]), 5)))
    found.values["elasticities"] = {name: None if math.isnan(slopes[name]) else slopes[name] for name in ranked}
    if rough := [name for name in slopes if math.isnan(slopes[name])]:
        found.notes.append(f"R0 jumps or bends at this value of {listing(rough)}, so there is no elasticity there.")


def _critical(found: Findings, setting: Setting, name: str, deadline: Deadline) -> None:
    setting.require_small("The search for a critical value")
    if len({setting.dynamics.parameters[element] for element in found.model.parameters_named(name)}) > 1:
        found.notes.append(f"The critical value gives {name} one value in every stratum.")
    try:
        of, values = "R0", critical_values(setting, name, deadline)
    except Unaffected as reason:
        # A parameter that sets how many start immune leaves R0 alone, but decides whether this outbreak grows.
        if setting.period is not None:
            raise
        try:
            of, values = "R_at_start", critical_values(setting, name, deadline, starting_number)
        except Unavailable:
            raise reason from None
    found.values["critical"] = {"parameter": name, "value": values[0], "of": of, "other_values": values[1:]}
