"""What was found on a network, in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from kermack.language import tr
from kermack.model.scenarios import BASELINE
from kermack.networks.distancing import NOTHING
from kermack.networks.sources import settings_of
from kermack.networks.study import Columns, Doses, NetworkStudy
from kermack.report.network_charts import measure_names
from kermack.report.statements import Finding
from kermack.report.wording import Estimate, chance, day_text, exact, figure


def percent(share: float, digits: int = 2) -> str:
    return tr("{number}%", number=figure(100 * share, digits))


def rows_of(table: Columns) -> list[dict[str, Any]]:
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


def structure_rows(structure: Mapping[str, Any]) -> list[tuple[str, str]]:
    values = {key: figure(value, 4) for key, value in structure.items() if isinstance(value, float)}
    values |= {key: exact(value) for key, value in structure.items() if isinstance(value, int)}
    weighted = [(tr("Mean weight of a person's contacts, in all"), values["mean_strength"])]
    return [
        (tr("People"), values["nodes"]),
        (tr("Contacts"), values["edges"]),
        (
            tr("Contacts a person"),
            tr("mean {mean_degree}, mean square {mean_square_degree}, most {max_degree}", **values),
        ),
        *(weighted if structure["weighted"] else []),
        (tr("Separate parts"), tr("{components}, the largest of {largest_component} people", **values)),
        (tr("People with no contact"), values["isolated"]),
        (tr("Clustering"), tr("mean {clustering}, over all triples {transitivity}", **values)),
        (tr("Correlation of degree between contacts"), values["assortativity"]),
        (tr("Communities"), tr("{communities}, with a modularity of {modularity}", **values)),
        (tr("SIS threshold of β/γ, mean field"), values["threshold_mean_field"]),
        (tr("SIS threshold of β/γ, spectral"), values["threshold_spectral"]),
        (tr("SIR threshold of β/γ"), values["threshold_sir"]),
        (tr("SIR threshold of the chance to infect a contact"), values["threshold_percolation"]),
    ]


def findings_of(study: NetworkStudy) -> list[Finding]:
    return [Finding(lead, detail) for lead, detail in _sentences(study)]


def _sentences(study: NetworkStudy) -> Iterator[tuple[str, str]]:
    """Each as its lead and its detail."""
    baseline, settings = study.baseline, settings_of(study.model)
    end, large = day_text(study.model, baseline.trajectories.times[-1]), baseline.is_large
    detail = tr(
        "Large means that it reaches {large} of the {people} people by {end}, besides the first {first}.",
        large=percent(settings.large),
        people=exact(study.graph.size),
        end=end,
        first=exact(baseline.first_cases[0]),
    )
    if not large.any():
        yield tr("None of {runs} simulated outbreaks grew large.", runs=exact(len(large))), detail
    elif large.all():
        yield tr("All {runs} simulated outbreaks grew large.", runs=exact(len(large))), detail
    else:
        yield tr("The chance of a large outbreak is {chance}.", chance=chance(large.mean())), detail
    if large.any():
        sizes = Estimate.of(baseline.shares[large])
        yield (
            tr("A large outbreak infects {share} of people.", share=percent(sizes.q50)),
            tr("Nine in ten infect from {low} to {high}.", low=percent(sizes.q05), high=percent(sizes.q95)),
        )
    if study.doses is not None:
        yield from _about_doses(study.doses, settings.under)
    if study.distancing is not None and settings.distancing is not None:
        yield _about_distancing(study.distancing, settings.distancing)
    for row in rows_of(scenario_table(study))[1:]:
        values = {"name": row["scenario"], "share": percent(row["mean"]), "before": percent(baseline.shares.mean())}
        is_clear = row["averted_low"] > 0 or row["averted_high"] < 0
        yield (
            tr("With the scenario “{name}”, {share} are infected on average, against {before} without.", **values),
            "" if is_clear else tr("These runs do not show a clear difference."),
        )


def _about_doses(doses: Doses, under: float) -> Iterator[tuple[str, str]]:
    count, rows = len(doses.plan.people), rows_of(doses.comparison)
    means = {(row["strategy"], row["doses"]): percent(row["mean"]) for row in rows}
    yield (
        tr(
            "With {doses} doses well placed, {share} are infected on average.",
            doses=exact(count),
            share=means["best", count],
        ),
        tr(
            "It is {none} with no doses, {random} at random, and {degree} if they go to those with the most contacts.",
            none=means["best", 0],
            random=means["random", count],
            degree=means["degree", count],
        ),
    )
    if doses.fewest is None:
        yield (
            tr("No number of doses keeps the outbreak under {share}.", share=percent(under)),
            tr("The first cases alone reach that."),
        )
    else:
        values = {"doses": exact(len(doses.fewest.people)), "share": percent(under)}
        yield (
            tr("{doses} doses keep the mean outbreak under {share}.", **values),
            tr("One outbreak in twenty would still pass {share}.", share=percent(doses.fewest.outcome.q95)),
        )


def _about_distancing(table: Columns, cost: float) -> tuple[str, str]:
    best, second, *_ = sorted((row for row in rows_of(table) if row["measure"] != NOTHING), key=lambda row: row["mean"])
    names = {"best": measure_names()[best["measure"]], "second": measure_names()[second["measure"]]}
    values = {"cost": percent(cost), "share": percent(best["mean"]), **names}
    return (
        tr("With {cost} less contact, the mean outbreak can be brought to {share}.", **values),
        tr("The best measure is “{best}”.", **values)
        if best["high"] < second["low"]
        else tr("The measures “{best}” and “{second}” do about equally well.", **values),
    )


def scenario_table(study: NetworkStudy) -> Columns:
    """The share ever infected, and the mean number of people spared with its 95% interval, run against run."""
    rows = []
    for name, outbreaks in study.scenarios.items():
        averted, sizes = study.scenarios[BASELINE].cases - outbreaks.cases, Estimate.of(outbreaks.shares)
        mean, margin = float(averted.mean()), 1.96 * float(np.std(averted, ddof=1)) / math.sqrt(len(averted))
        row = {
            "scenario": name,
            "chance_large": float(outbreaks.is_large.mean()),
            "mean": float(outbreaks.shares.mean()),
        }
        rows.append(row | vars(sizes) | {"averted": mean, "averted_low": mean - margin, "averted_high": mean + margin})
    return {column: [row[column] for row in rows] for column in rows[0]}
