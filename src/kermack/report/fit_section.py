"""The report's section on a fit: what the data taught, where the model misses them, and how the chains moved."""

from functools import partial
from typing import Any

from markupsafe import Markup

from kermack.inference.posterior import Posterior
from kermack.language import numeral, tr
from kermack.model.definition import Prior
from kermack.model.drift import path_name
from kermack.model.expression import names_in
from kermack.model.priors import prior_text
from kermack.report import draw_charts, fit_charts
from kermack.report.charts import markup
from kermack.report.fit_review import FitReview
from kermack.report.templating import TEMPLATES
from kermack.report.wording import chance, day_text, exact, figure, people
from kermack.retelling import retold

_WORST_ROWS, _MOST_COLUMNS, _MOST_PATHS, _MOST_TRACES = 5, 4, 6, 16


def fit_section(review: FitReview) -> Markup:
    posterior, forecast, prior = review.posterior, review.forecast, review.prior
    model, projection = posterior.model, forecast.projection
    draws = {name: posterior.draws[name] for name in model.priors} or dict(posterior.figures.draws)
    # Weekday weights always go together, and would crowd out the pairs that matter.
    weekdays = names_in(*(day for own in model.reporting.values() for day in own.weekdays))
    paired = {name: own for name, own in draws.items() if name not in weekdays}
    slowest = sorted(draws, key=lambda name: posterior.parameters[name]["ess_bulk"])[:_MOST_TRACES]
    paths = {name: projection.shown[path_name(name)] for name in list(posterior.paths)[:_MOST_PATHS]}
    page = TEMPLATES.get_template("fit.html").render(
        paths=[
            markup(fit_charts.path_chart(model, name, projection.times, runs, posterior.observed.end))
            for name, runs in paths.items()
        ],
        fitted=[_parameter(review, name) for name in model.priors],
        pairs=markup(draw_charts.pair_chart(paired)) if len(paired) > 1 else "",
        traces=markup(draw_charts.trace_chart({name: draws[name] for name in draws if name in slowest})),
        no_prior=prior if isinstance(prior, str) else "",
        predictive=[
            markup(fit_charts.predictive_chart(model, prior, forecast, column))
            for column in list(model.observations)[:_MOST_COLUMNS]
            if not isinstance(prior, str)
        ],
        misses=review.misfit.misses[:_WORST_ROWS],
        cells=len(review.misfit.misses),
        day=partial(day_text, model),
        exact=exact,
        people=people,
        odds=_odds,
    )
    return Markup(page)


def _odds(share: float) -> str:
    if share >= 0.05:
        return chance(share)
    return tr("1 in {count}", count=figure(1 / share, 2)) if share > 1e-6 else tr("under 1 in a million")


def _value_text(posterior: Posterior, name: str, value: float) -> str:
    return day_text(posterior.model, round(value)) if name in posterior.model.dated else figure(value)


def _prior_text(prior: Prior) -> str:
    """The distribution stays as the model file writes it."""
    written, bracket, bounds = prior_text(prior).partition(")")
    return ", ".join([written + bracket, *map(retold, bounds.split(", ")[1:])])


def _parameter(review: FitReview, name: str) -> dict[str, Any]:
    posterior, learnt = review.posterior, review.learning[name]
    row, text = posterior.parameters[name], partial(_value_text, posterior, name)
    return {
        "name": name,
        "chart": markup(fit_charts.prior_chart(posterior, name, learnt)),
        "prior": _prior_text(posterior.model.priors[name]),
        "median": text(row["q50"]),
        "range": tr("{low} to {high}", low=text(row["q05"]), high=text(row["q95"])),
        "narrowed": f"{max(1 - learnt.spread, 0):.0%}",
        "r_hat": numeral(row["r_hat"], ".3f"),
        "ess": numeral(row["ess_bulk"], ",.0f"),
        "uninformed": learnt.uninformed,
    }
