"""An analysis in words, once, for the terminal, notebooks and the report."""

import textwrap
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from kermack.language import joined, numeral, tr
from kermack.retelling import retold

Summary = Mapping[str, Any]

MOST_SHOWN = 12


def _labels() -> dict[str, str]:
    return {
        "R0": "R0",
        "R0_formula": tr("Formula"),
        "growth_rate": tr("Growth rate"),
        "over_time": tr("Over time"),
        "herd_immunity_threshold": tr("Herd immunity"),
        "final_size": tr("Final size"),
        "R0_from_final_size": tr("R0 from the final size"),
        "extinction_probability": tr("Chance of dying out"),
        "critical": tr("Critical value"),
        "lyapunov_exponent": tr("Lyapunov exponent"),
        "R_sigma": "Rσ",
        "squared_distance": tr("Distance from rest"),
        "elasticities": tr("Elasticities"),
        "bifurcation": tr("Bifurcation"),
        "noise_curve": tr("Chart of noise"),
    }


class Row(NamedTuple):
    key: str
    label: str
    text: str
    #: The text is a reason, not a result.
    missing: bool = False


def number(value: float | None, digits: int = 6) -> str:
    if value is None:
        return tr("none")
    return numeral(value + 0.0, ",.0f" if 10**digits <= abs(value) < 1e15 else f",.{digits}g")


def percent(share: float) -> str:
    """Never 0% or 100% for a share that is neither."""
    if 0 < share < 1e-4 or 0 < 1 - share < 1e-4:
        return tr("under 0.01%") if share < 0.5 else tr("over 99.99%")
    return numeral(100 * share, ".4g") + "%"


def rows(summary: Summary, has_noise: bool) -> list[Row]:
    chosen = []
    for key, label in (("infected", tr("Infected")), ("infections", tr("New infections"))):
        if names := joined(summary[key]):
            text = tr("{names} (set in the file)", names=names) if key in summary["from_file"] else names
            chosen.append(Row(key, label, text))
    found, reasons = dict(_results(summary)), set()
    for key, label in _labels().items():
        reason = summary["unavailable"].get(key)
        if key in found:
            chosen.append(Row(key, label, found[key]))
        elif reason and (has_noise or key != "lyapunov_exponent") and not (reason in reasons and "R0" not in found):
            chosen.append(Row(key, label, retold(reason), missing=True))
            reasons.add(reason)
    return chosen


def _results(summary: Summary) -> Iterator[tuple[str, str]]:
    writers = {
        "R0": _reproduction,
        "R0_formula": lambda summary: summary["R0_formula"],
        "growth_rate": _growth,
        "over_time": _over_time,
        "herd_immunity_threshold": _herd_immunity,
        "R0_from_final_size": lambda summary: number(summary["R0_from_final_size"]),
        "extinction_probability": _extinction,
        "critical": _critical,
        "lyapunov_exponent": _lyapunov,
        "R_sigma": lambda s: tr("{bound}, a cautious bound: below 1 the disease dies out", bound=number(s["R_sigma"])),
        "squared_distance": _distance,
        "bifurcation": _stretches,
        "elasticities": _elasticities,
    }
    yield from ((key, write(summary)) for key, write in writers.items() if summary.get(key) is not None)
    if size := _final_size(summary.get("final_size"), summary.get("final_size_from_start")):
        yield "final_size", size


def _reproduction(summary: Summary) -> str:
    text = number(summary["R0"])
    if seasons := summary.get("seasons"):
        days, mean = number(seasons["period"]), number(seasons["R0_at_mean_rates"])
        text = tr("{r} over the cycle of {days} days. The mean rates would give {mean}", r=text, days=days, mean=mean)
    if "R0_wholly_susceptible" in summary:
        text = tr(
            "{r} at the disease-free state. Before any vaccination, births or deaths it would be {naive}",
            r=text,
            naive=number(summary["R0_wholly_susceptible"]),
        )
    if "R_at_start" in summary:
        start = number(summary["R_at_start"], 4)
        text = tr("{r}. If day 0's infected were still susceptible, R would then be {start}", r=text, start=start)
    return text


def _growth(summary: Summary) -> str:
    rate, days = number(summary["growth_rate"], 4), summary.get("doubling_time") or summary.get("halving_time")
    if not days:
        text = tr("{rate} a day", rate=rate)
    elif summary["growth_rate"] > 0:
        text = tr("{rate} a day: a few cases double every {days} days", rate=rate, days=number(days, 4))
    else:
        text = tr("{rate} a day: a few cases halve every {days} days", rate=rate, days=number(days, 4))
    return tr("{growth}, over whole cycles", growth=text) if summary.get("seasons") else text


def _over_time(summary: Summary) -> str:
    later = summary["over_time"]
    day, last = later["crosses_one_on_day"], {"r": number(later["R0_on_last_day"], 4), "last": later["last_day"]}
    if day is None:
        return tr("R0 is {r} on day {last}", **last)
    if summary["R0"] < 1:
        return tr("R0 is first above 1 on day {day}, and {r} on day {last}", day=day, **last)
    return tr("R0 is first below 1 on day {day}, and {r} on day {last}", day=day, **last)


def _herd_immunity(summary: Summary) -> str:
    share = summary["herd_immunity_threshold"]
    text = tr("{share} of the susceptible, made immune at random", share=percent(share))
    text = text if share else tr("a few cases die out without it")
    for group, own in summary.get("herd_immunity_in_one_group", {}).items():
        text = tr("{text}, or {share} of {group} alone", text=text, share=percent(own), group=group) if own else text
    return text


def _final_size(from_few: float | None, from_start: float | None) -> str:
    if from_few is None:
        own = from_start is not None and percent(from_start)
        return tr("{share} are ever infected, from the model's own start", share=own) if own else ""
    text = tr("{share} are ever infected after a few cases reach the disease-free state", share=percent(from_few))
    if from_start is None:
        return text
    return tr("{text}; {share} from the model's own start", text=text, share=percent(from_start))


def _extinction(summary: Summary) -> str:
    chances = summary["extinction_probability"]
    single, cases = chances["from_one_case"], chances["starting_cases"]
    from_start = chances["from_start"]
    # A model can start far from its disease-free state, as when vaccination has yet to begin.
    differs = from_start is not None and from_start < 1 and min(single.values()) == 1
    if min(single.values()) == 1 and not differs:
        return tr("100% from a few cases")
    each = [tr("{chance} from one case in {name}", chance=percent(own), name=name) for name, own in single.items()][:4]
    if cases > 1 or differs:
        each += [tr("{chance} from the {count} at the start", chance=percent(from_start), count=number(cases))]
    return "; ".join(each)


def _critical(summary: Summary) -> str:
    critical = summary["critical"]
    name, values = critical["parameter"], joined(map(number, [critical["value"], *critical["other_values"]]))
    if critical["of"] == "R0":
        return tr("R0 is 1 at {name} = {values}", name=name, values=values)
    return tr("R0 does not depend on {name}, but R on day 0 is 1 at {name} = {values}", name=name, values=values)


def _elasticities(summary: Summary) -> str:
    moving = [f"{name} {numeral(slope, '+.3g')}" for name, slope in summary["elasticities"].items() if slope]
    text = tr("{slopes} (the % change in R0 for a rise of 1%)", slopes=joined(moving, 16))
    return text if moving else tr("no parameter moves R0")


def _stretches(summary: Summary) -> str:
    name, points, parts = summary["bifurcation"]["parameter"], summary["bifurcation"]["points"], []
    for states, group in groupby(points, lambda point: [bool(state["stable"]) for state in point["endemic"]]):
        values = [number(point["value"], 3) for point in group]
        counts = joined(f"{states.count(kind)} {_stability(kind)}" for kind in (True, False) if kind in states)
        ends = {"name": name, "low": values[0], "high": values[-1]}
        parts.append(tr("{counts} for {name} from {low} to {high}", counts=counts or tr("none"), **ends))
    return tr("endemic states: {stretches}", stretches="; ".join(parts))


def _lyapunov(summary: Summary) -> str:
    verdict = summary["noise_verdict"]
    words = {"dies out": tr("the disease dies out"), "persists": tr("the disease persists")}.get(verdict)
    if verdict == "dies out" and summary["R0"] > 1:
        words = tr("the disease dies out, though R0 is above 1")
    return tr(
        "{exponent} a day (standard error {error}): {verdict}",
        exponent=numeral(summary["lyapunov_exponent"], "+.4g"),
        error=numeral(summary["lyapunov_standard_error"], ".1g"),
        verdict=words or retold(verdict),
    )


def _distance(summary: Summary) -> str:
    distance = summary["squared_distance"]
    return tr(
        "the squared distance from the endemic state averages {mean} (standard error {error}), and {half} at half the "
        "noise",
        mean=number(distance["value"], 3),
        error=number(distance["standard_error"], 2),
        half=number(distance["at_half_the_noise"]["value"], 3),
    )


def _stability(is_stable: bool | None) -> str:
    return tr("borderline") if is_stable is None else tr("stable") if is_stable else tr("unstable")


def equilibria(summary: Summary) -> list[dict[str, str]]:
    listed = [
        {
            "kind": tr("Endemic") if found["kind"] == "endemic" else tr("Disease-free"),
            "verdict": _stability(found["stable"]),
            "state": _state(found["state"]),
            "eigenvalues": joined([_eigenvalue(**v) for v in found["eigenvalues"] if v["imaginary"] >= 0], 6),
        }
        for found in summary["equilibria"]
    ]
    if summary["R0"] is not None and all(found["kind"] == "endemic" for found in summary["equilibria"]):
        state = _state(summary["disease_free_state"])
        listed.insert(
            0, {"kind": tr("State used for R0"), "verdict": tr("not at rest"), "state": state, "eigenvalues": ""}
        )
    return listed


def _state(state: Mapping[str, float | None]) -> str:
    shown = {name: value for name, value in state.items() if value != 0 or len(state) <= MOST_SHOWN}
    parts = [tr("{name} keeps rising", name=n) if v is None else f"{n} = {number(v)}" for n, v in shown.items()]
    return joined(parts, MOST_SHOWN) or tr("all empty")


def _eigenvalue(real: float, imaginary: float) -> str:
    return numeral(real + 0.0, ".4g") + (f" ± {numeral(imaginary, '.4g')}i" if imaginary else "")


def remarks(summary: Summary) -> list[str]:
    reason = summary["unavailable"].get("equilibria")
    return list(map(retold, [*([reason] if reason and summary["R0"] is not None else []), *summary["notes"]]))


def plain_text(summary: Summary, has_noise: bool, width: int = 110) -> str:
    lines = [(row.label, row.text) for row in rows(summary, has_noise)]
    for found in equilibria(summary):
        lines += [("", ""), (found["kind"], f"{found['verdict']}: {found['state']}")]
        lines += [("  " + tr("eigenvalues"), found["eigenvalues"])] if found["eigenvalues"] else []
    indent = max(len(label) for label, _ in lines) + 2
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * indent, break_on_hyphens=False, break_long_words=False
    )
    table = [wrapper.fill(label.ljust(indent) + text) for label, text in lines]
    notes = [textwrap.fill(note, width, initial_indent="- ", subsequent_indent="  ") for note in remarks(summary)]
    return "\n\n".join(filter(None, [summary["model"], "\n".join(table), "\n".join(notes)]))
