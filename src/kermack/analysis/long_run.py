"""The part of an analysis that is about where a model ends up: equilibria, their branches, and noise."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from kermack.analysis.bifurcation import bifurcation, default_range
from kermack.analysis.disease_free import without_disease
from kermack.analysis.endemic import MOST_STRAINS, Balance, Equilibrium
from kermack.analysis.findings import Findings
from kermack.analysis.generation import Threshold
from kermack.analysis.limits import Deadline, Unavailable
from kermack.analysis.lyapunov import NoisyInvasion
from kermack.analysis.noise import Measured, squared_distances
from kermack.analysis.request import Request
from kermack.analysis.sensitivity import allowed_range, critical_values
from kermack.analysis.setting import Setting
from kermack.arrays import Floats
from kermack.progress import report_progress

_LOUDNESSES = np.linspace(0, 2, 9).tolist()


def state_of(setting: Setting, state: Floats) -> dict[str, float | None]:
    """None for a tally, such as of the dead, that goes on rising."""
    dynamics = setting.dynamics
    rising = setting.tallies & (dynamics.gains @ dynamics.rates(state)[:, 0] > 1e-14 * state.sum())
    return {name: None if up else float(value) for name, value, up in zip(dynamics.names, state, rising, strict=True)}


def _entry(setting: Setting, kind: str, found: Equilibrium) -> dict[str, Any]:
    eigenvalues = [{"real": float(value.real), "imaginary": float(value.imag)} for value in found.eigenvalues]
    return {"kind": kind, "state": state_of(setting, found.state), "stable": found.stable, "eigenvalues": eigenvalues}


def add_equilibria(found: Findings, threshold: Threshold, deadline: Deadline) -> None:
    setting, rest, invasion, listed = threshold.setting, threshold.rest, threshold.invasion, found.values["equilibria"]
    growth = found.values["growth_rate"]
    free = Equilibrium(
        threshold.mean_state, np.empty(0, complex), None if growth == 0 and len(invasion.chain) else growth <= 0
    )
    with found.attempt("equilibria"):
        if rest.drifting.any():
            raise Unavailable(
                "Without the disease the population never comes to rest, so it has no disease-free equilibrium."
            )
        if invasion.imports.any():
            raise Unavailable("Cases keep arriving from outside, so there is no disease-free equilibrium.")
        listed.append(_entry(setting, "disease-free", free))
    with found.attempt("equilibria"):
        if setting.period is not None:
            raise Unavailable("With seasons, a disease that persists follows cycles and has no endemic equilibrium.")
        balance = Balance(setting)
        if listed:
            listed[0] = _entry(setting, "disease-free", _judged(found, threshold, balance, free))
        endemic = balance.endemic(threshold, deadline)
        listed += [_entry(setting, "endemic", equilibrium) for equilibrium in endemic]
        _remark_on(found, threshold, endemic)
        if len(balance.strains()) > MOST_STRAINS:
            found.notes.append("Of the many separate strains or groups, only each alone and all together were tried.")
        if not endemic and growth > 0:
            raise Unavailable("The search found no endemic equilibrium, though a few cases would multiply.")


def _judged(found: Findings, threshold: Threshold, balance: Balance, free: Equilibrium) -> Equilibrium:
    """Stable means that neither a few cases nor a small shift among the uninfected grows."""
    setting = threshold.setting
    rows = np.flatnonzero(~setting.infected & ~setting.tallies)
    slopes = without_disease(setting).jacobian(free.state, rows)[1][rows]
    restless = np.linalg.eigvals(slopes).real.max(initial=0) > 1e-7 * np.abs(slopes).max(initial=0)
    if restless:
        found.notes.append("The disease-free state is unstable even with no cases, so R0 is not its threshold.")
    eigenvalues = balance.eigenvalues(threshold.invasion.states[:, 0])
    if free.stable and (eigenvalues == 0).any():
        found.notes.append("The eigenvalue 0 belongs to other disease-free states close by, and is no instability.")
    return Equilibrium(free.state, eigenvalues, False if restless else free.stable)


def _remark_on(found: Findings, threshold: Threshold, endemic: list[Equilibrium]) -> None:
    growth = found.values["growth_rate"]
    if growth < 0 and not threshold.invasion.imports.any() and any(state.stable for state in endemic):
        found.notes.append(
            "A stable endemic state exists although R0 is below 1. A few cases die out, but a large outbreak can "
            "persist, so bringing R0 below 1 is not enough to end it."
        )
    if any((state.eigenvalues == 0).any() for state in endemic):
        found.notes.append("An endemic state with the eigenvalue 0 may stand for a whole line of such states.")
    if endemic and all(state.stable is False for state in endemic) and growth > 0:
        found.notes.append("No equilibrium is stable, so the disease may go on in waves. Simulate it to see.")


def _measured(measured: Measured) -> dict[str, float]:
    return {"value": measured.value, "standard_error": measured.standard_error}


def add_noise(found: Findings, threshold: Threshold, request: Request, deadline: Deadline) -> None:
    if not found.model.noise:
        return found.decline("The model has no [noise] table.", "lyapunov_exponent")
    report_progress("Following the noise")
    random, verdict = np.random.default_rng(request.seed), None
    with found.attempt("lyapunov_exponent"):
        noisy = NoisyInvasion(threshold)
        (exponent,) = noisy.exponents([1.0], 256, random, deadline)
        # The steps add a bias, which is a small part of what the noise does to the growth rate.
        doubt = 3 * exponent.standard_error + 0.02 * abs(exponent.value - found.values["growth_rate"]) + 1e-12
        verdict = (
            "too close to call" if abs(exponent.value) <= doubt else "dies out" if exponent.value < 0 else "persists"
        )
        found.values |= {
            "lyapunov_exponent": exponent.value,
            "lyapunov_standard_error": exponent.standard_error,
            "noise_verdict": verdict,
        }
        with found.attempt("R_sigma"):
            found.values["R_sigma"] = noisy.bound()
            if noisy.background is not None:
                found.notes.append("Rσ below 1 proves that the disease dies out only if the uninfected have no noise.")
    with found.attempt("squared_distance"):
        stable = [state for state in found.values["equilibria"] if state["kind"] == "endemic" and state["stable"]]
        if verdict == "dies out" and stable and found.values["growth_rate"] < 0:
            raise Unavailable("The verdict is for a few cases. A large outbreak may stay near the endemic state.")
        if verdict == "dies out":
            raise Unavailable("The disease dies out, so it does not stay near an endemic state.")
        if not stable:
            raise Unavailable("There is no stable endemic state to measure a distance from.")
        state = np.array([value or 0.0 for value in stable[-1]["state"].values()])
        whole, half = squared_distances(threshold.setting, state, random, deadline)
        found.values["squared_distance"] = _measured(whole) | {"at_half_the_noise": _measured(half)}
    if request.charts and verdict is not None:
        with found.attempt("noise_curve"):
            # Noise so faint that doubling it changes nothing would make a flat line, so the chart reaches further.
            drop = found.values["growth_rate"] - exponent.value
            far = math.sqrt(max(found.values["growth_rate"], 0) / drop) if drop > 10 * exponent.standard_error else 1
            scales = [scale * min(max(far, 1.0), 5.0) for scale in _LOUDNESSES]
            curve = noisy.exponents(scales, 48, random, deadline)
            found.values["noise_curve"] = [{"scale": s} | _measured(m) for s, m in zip(scales, curve, strict=True)]
    return None


def add_bifurcation(found: Findings, threshold: Threshold, request: Request, deadline: Deadline) -> None:
    setting, name, slopes = threshold.setting, request.bifurcation, found.values["elasticities"] or {}
    if name is None and request.charts and "equilibria" not in found.unavailable:
        # The parameter that raises R0 most is as a rule the rate of transmission.
        rising = [name for name, slope in slopes.items() if (slope or 0) > 0 and name in setting.dynamics.parameters]
        name = request.critical or next(iter(rising), None)
    if name is None:
        return
    report_progress("Following the equilibria")
    with found.attempt("bifurcation"):
        own, critical = setting.dynamics.value_of(name), None
        if request.bifurcation is None and request.critical is None:
            # Nobody asked for this chart, so a power law stands in for the search.
            critical = own * min(float(np.float64(found.values["R0"]) ** (-1 / slopes[name])), 100)
        elif request.between is None and setting.period is None:
            with suppress(Unavailable):
                critical = critical_values(setting, name, deadline)[0]
        low, high = request.between or default_range(own, critical, *allowed_range(setting, name))
        points = [
            {
                "value": part.value,
                "R0": part.number,
                "disease_free_stable": part.free_is_stable,
                "endemic": [
                    {"infected": float(e.state[setting.infected].sum()), "stable": e.stable} for e in part.endemic
                ],
            }
            for part in bifurcation(setting, name, low, high, deadline, 41 if request.bifurcation else 25)
        ]
        found.values["bifurcation"] = {"parameter": name, "value": own, "points": points}
