"""An analysis in words, once, for the terminal, notebooks and the report."""

import textwrap
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from kermack.errors import listing

Summary = Mapping[str, Any]

MOST_SHOWN = 12
_LABELS = {
    "R0": "R0",
    "R0_formula": "Formula",
    "growth_rate": "Growth rate",
    "over_time": "Over time",
    "herd_immunity_threshold": "Herd immunity",
    "final_size": "Final size",
    "R0_from_final_size": "R0 from the final size",
    "extinction_probability": "Chance of dying out",
    "critical": "Critical value",
    "lyapunov_exponent": "Lyapunov exponent",
    "R_sigma": "Rσ",
    "squared_distance": "Distance from rest",
    "elasticities": "Elasticities",
    "bifurcation": "Bifurcation",
    "noise_curve": "Chart of noise",
}


class Row(NamedTuple):
    key: str
    label: str
    text: str
    #: The text is a reason, not a result.
    missing: bool = False


def number(value: float | None, digits: int = 6) -> str:
    if value is None:
        return "none"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value + 0.0:,.{digits}g}"


def percent(share: float) -> str:
    """Never 0% or 100% for a share that is neither."""
    if 0 < share < 1e-4 or 0 < 1 - share < 1e-4:
        return "under 0.01%" if share < 0.5 else "over 99.99%"
    return f"{100 * share:.4g}%"


def rows(summary: Summary, has_noise: bool) -> list[Row]:
    chosen = [
        Row(key, label, listing(summary[key]) + (" (set in the file)" if key in summary["from_file"] else ""))
        for key, label in (("infected", "Infected"), ("infections", "New infections"))
        if summary[key]
    ]
    found, reasons = dict(_results(summary)), set()
    for key, label in _LABELS.items():
        reason = summary["unavailable"].get(key)
        if key in found:
            chosen.append(Row(key, label, found[key]))
        elif reason and (has_noise or key != "lyapunov_exponent") and not (reason in reasons and "R0" not in found):
            chosen.append(Row(key, label, reason, missing=True))
            reasons.add(reason)
    return chosen


def _results(summary: Summary) -> Iterator[tuple[str, str]]:
    get = summary.get
    if get("R0") is not None:
        yield "R0", _reproduction(summary)
    if get("R0_formula"):
        yield "R0_formula", summary["R0_formula"]
    if (growth := get("growth_rate")) is not None:
        days = get("doubling_time") or get("halving_time")
        pace = f": a few cases {'double' if growth > 0 else 'halve'} every {number(days, 4)} days" if days else ""
        yield "growth_rate", f"{number(growth, 4)} a day{pace}{', over whole cycles' if get('seasons') else ''}"
    if later := get("over_time"):
        day = later["crosses_one_on_day"]
        crossing = "" if day is None else f"first {'above' if summary['R0'] < 1 else 'below'} 1 on day {day}, and "
        yield "over_time", f"R0 is {crossing}{number(later['R0_on_last_day'], 4)} on day {later['last_day']}"
    if (share := get("herd_immunity_threshold")) is not None:
        text = (
            f"{percent(share)} of the susceptible, made immune at random" if share else "a few cases die out without it"
        )
        alone = [f"{percent(s)} of {group} alone" for group, s in get("herd_immunity_in_one_group", {}).items() if s]
        yield "herd_immunity_threshold", ", or ".join([text, *alone])
    if get("final_size") is not None:
        text = f"{percent(summary['final_size'])} are ever infected after a few cases reach the disease-free state"
        if get("final_size_from_start") is not None:
            text += f"; {percent(summary['final_size_from_start'])} from the model's own start"
        yield "final_size", text
    elif get("final_size_from_start") is not None:
        yield "final_size", f"{percent(summary['final_size_from_start'])} are ever infected, from the model's own start"
    if get("R0_from_final_size") is not None:
        yield "R0_from_final_size", number(summary["R0_from_final_size"])
    if chances := get("extinction_probability"):
        each = [f"{percent(chance)} from one case in {name}" for name, chance in chances["from_one_case"].items()]
        cases = chances["starting_cases"]
        start = [f"{percent(chances['from_start'])} from the {number(cases)} at the start"] if cases > 1 else []
        certain = min(chances["from_one_case"].values()) == 1
        yield "extinction_probability", "100% from a few cases" if certain else "; ".join(each[:4] + start)
    if critical := get("critical"):
        name, values = critical["parameter"], map(number, [critical["value"], *critical["other_values"]])
        subject = "R0" if critical["of"] == "R0" else f"R0 does not depend on {name}, but R on day 0"
        yield "critical", f"{subject} is 1 at {name} = {listing(values)}"
    yield from _noise(summary)
    if branches := get("bifurcation"):
        yield "bifurcation", _stretches(branches["parameter"], branches["points"])
    if get("elasticities") is not None:
        moving = [f"{name} {slope:+.3g}" for name, slope in summary["elasticities"].items() if slope]
        text = f"{listing(moving, 16)} (the % change in R0 for a rise of 1%)"
        yield "elasticities", text if moving else "no parameter moves R0"


def _reproduction(summary: Summary) -> str:
    text = number(summary["R0"])
    if seasons := summary.get("seasons"):
        mean = number(seasons["R0_at_mean_rates"])
        text += f" over the cycle of {number(seasons['period'])} days. The mean rates would give {mean}"
    if "R0_wholly_susceptible" in summary:
        naive = number(summary["R0_wholly_susceptible"])
        text += f" at the disease-free state. Before any vaccination, births or deaths it would be {naive}"
    if "R_at_start" in summary:
        text += f". If day 0's infected were still susceptible, R would then be {number(summary['R_at_start'], 4)}"
    return text


def _stretches(name: str, points: list[Summary]) -> str:
    parts = []
    for states, group in groupby(points, lambda point: [bool(state["stable"]) for state in point["endemic"]]):
        values = [point["value"] for point in group]
        counts = [
            f"{states.count(kind)} {word}" for kind, word in ((True, "stable"), (False, "unstable")) if kind in states
        ]
        parts.append(f"{listing(counts) or 'none'} for {name} from {number(values[0], 3)} to {number(values[-1], 3)}")
    return f"endemic states: {'; '.join(parts)}"


def _noise(summary: Summary) -> Iterator[tuple[str, str]]:
    if (exponent := summary.get("lyapunov_exponent")) is not None:
        verdict = summary["noise_verdict"]
        verdict = verdict if verdict.startswith("too") else f"the disease {verdict}"
        despite = ", though R0 is above 1" if summary["noise_verdict"] == "dies out" and summary["R0"] > 1 else ""
        error = summary["lyapunov_standard_error"]
        yield "lyapunov_exponent", f"{exponent:+.4g} a day (standard error {error:.1g}): {verdict}{despite}"
    if summary.get("R_sigma") is not None:
        yield "R_sigma", f"{number(summary['R_sigma'])}, a cautious bound: below 1 the disease dies out"
    if distance := summary.get("squared_distance"):
        yield (
            "squared_distance",
            f"the squared distance from the endemic state averages {number(distance['value'], 3)} (standard error "
            f"{number(distance['standard_error'], 2)}), and {number(distance['at_half_the_noise']['value'], 3)} at "
            "half the noise",
        )


def equilibria(summary: Summary) -> list[dict[str, str]]:
    verdicts = {True: "stable", False: "unstable", None: "borderline"}
    listed = [
        {
            "kind": found["kind"].capitalize(),
            "verdict": verdicts[found["stable"]],
            "state": _state(found["state"]),
            "eigenvalues": listing([_eigenvalue(**v) for v in found["eigenvalues"] if v["imaginary"] >= 0], 6),
        }
        for found in summary["equilibria"]
    ]
    if summary["R0"] is not None and not any(found["kind"] == "Disease-free" for found in listed):
        state = _state(summary["disease_free_state"])
        listed.insert(0, {"kind": "State used for R0", "verdict": "not at rest", "state": state, "eigenvalues": ""})
    return listed


def _state(state: Mapping[str, float | None]) -> str:
    shown = {name: value for name, value in state.items() if value != 0 or len(state) <= MOST_SHOWN}
    parts = [f"{name} keeps rising" if value is None else f"{name} = {number(value)}" for name, value in shown.items()]
    return listing(parts, MOST_SHOWN) or "all empty"


def _eigenvalue(real: float, imaginary: float) -> str:
    return f"{real + 0.0:.4g}" + (f" ± {imaginary:.4g}i" if imaginary else "")


def remarks(summary: Summary) -> list[str]:
    reason = summary["unavailable"].get("equilibria")
    return [*([reason] if reason and summary["R0"] is not None else []), *summary["notes"]]


def plain_text(summary: Summary, has_noise: bool, width: int = 110) -> str:
    lines = [(row.label, row.text) for row in rows(summary, has_noise)]
    for found in equilibria(summary):
        lines += [("", ""), (found["kind"], f"{found['verdict']}: {found['state']}")]
        lines += [("  eigenvalues", found["eigenvalues"])] if found["eigenvalues"] else []
    indent = max(len(label) for label, _ in lines) + 2
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * indent, break_on_hyphens=False, break_long_words=False
    )
    table = [wrapper.fill(label.ljust(indent) + text) for label, text in lines]
    notes = [textwrap.fill(note, width, initial_indent="- ", subsequent_indent="  ") for note in remarks(summary)]
    return "\n\n".join(filter(None, [summary["model"], "\n".join(table), "\n".join(notes)]))
