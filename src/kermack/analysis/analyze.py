"""The whole analysis of a model, in order, with what each figure assumes said beside it."""

import math

import numpy as np
from scipy.sparse import csgraph

from kermack.analysis import long_run
from kermack.analysis.assumptions import add_assumptions
from kermack.analysis.extinction import extinction_of
from kermack.analysis.findings import Findings
from kermack.analysis.generation import Threshold
from kermack.analysis.limits import Deadline, Unavailable, numerical_failures
from kermack.analysis.outbreak import Outbreak, herd_immunity
from kermack.analysis.request import Request
from kermack.analysis.seasons import changes_once
from kermack.analysis.sensitivity import Unaffected, critical_values, elasticities, starting_number
from kermack.analysis.setting import Setting
from kermack.analysis.transmission import choices_of, find_transmission
from kermack.arrays import Floats
from kermack.errors import listing
from kermack.model.definition import Definition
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
            with numerical_failures():
                threshold = Threshold.of(Setting.of(model, transmission))
                found.values["disease_free_state"] = long_run.state_of(threshold.setting, threshold.mean_state)
                _reproduction(found, threshold)
        except Unavailable as reason:
            if threshold is not None:
                long_run.add_equilibria(found, threshold, deadline)
            found.decline_the_rest(str(reason), request.extra_keys)
            return found
        with found.attempt("R0_formula", "R0_latex"):
            _formula(found, threshold, request.algebra_seconds)
        add_assumptions(found, threshold)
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
    _require_few_routes(threshold.invasion.generation)
    # SymPy is slow to import, and the models above have no use for it.
    from kermack.analysis.formula import formula_of
    from kermack.model.printing import expression_text

    formula = formula_of(threshold, Deadline(seconds, "The algebra"))
    found.formula = formula.expression
    found.values |= {"R0_formula": expression_text(formula.expression), "R0_latex": formula.latex}
    found.notes += formula.notes


def _require_few_routes(generation: Floats) -> None:
    """A polynomial past the second degree has no short root, unless infection simply goes round one circle."""
    labels = csgraph.connected_components(generation > 0, connection="strong")[1] if len(generation) else []
    for block in (generation[np.ix_(labels == label, labels == label)] for label in np.unique(labels)):
        roots = np.abs(np.linalg.eigvals(block))
        if (roots > 1e-7 * roots.max()).sum() > 2 and np.count_nonzero(block) > len(block):
            size = f"{len(block)} by {len(block)}"
            raise Unavailable(f"R0 is the largest eigenvalue of a {size} matrix, which has no short formula.")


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
        found.values["extinction_probability"] = extinction_of(threshold)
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
        found.notes.append(
            f"No elasticity is given for {listing(rough)}: R0 jumps or bends there, or a season's dates move."
        )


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
