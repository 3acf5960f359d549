"""The main job: fit, analysis, forecast, R(t) and scenarios. What the model file does not ask for is skipped."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup

from kermack.analysis.reproduction import reproduction_numbers
from kermack.analysis.transmission import Transmission, find_transmission
from kermack.arrays import Floats
from kermack.engines.advice import advice_on_run, advice_on_start
from kermack.engines.engine import Engine
from kermack.engines.random import chosen_seed
from kermack.engines.threads import spans, thread_count
from kermack.errors import KermackError
from kermack.forecast.forecast import Forecast, forecast_end
from kermack.forecast.projection import Courses, Projection
from kermack.inference.fitting import fit_model
from kermack.inference.observed import read_observed
from kermack.inference.posterior import Posterior
from kermack.language import tr
from kermack.model.definition import Definition
from kermack.model.doubts import doubts_about
from kermack.policy.answers import Result, answer
from kermack.policy.comparison import Comparison, compare_scenarios
from kermack.policy.scenarios import late_scenarios
from kermack.policy.subject import Subject, affordable_runs, scenario_end
from kermack.progress import report_progress
from kermack.report.analysis_section import analysis_section
from kermack.report.fit_review import FitReview
from kermack.report.inputs import without_folder

_MOST_INFECTED = 150
_REPRODUCTION_RUNS, _REPRODUCTION_WORK = 500, 2e8


@dataclass(frozen=True)
class Study:
    #: The baseline, as far as the forecast goes.
    projection: Projection
    transmission: Transmission
    #: R(t) as `[run, time]`, if the model has one.
    reproduction: Floats | None
    posterior: Posterior | None
    #: The model beside the data. It is there whenever there are data, even if nothing was fitted.
    forecast: Forecast | None
    review: FitReview | None
    comparison: Comparison | None
    #: To the file's sweeps, sensitivity analyses and optimisations.
    answers: list[Result]
    notes: list[str]
    #: R0, equilibria and thresholds, as the report's section and as a summary.
    analysis_markup: Markup
    analysis: dict[str, Any]

    @property
    def model(self) -> Definition:
        return self.projection.courses.model

    @property
    def warning(self) -> str | None:
        return None if self.posterior is None else self.posterior.warning


def study_model(
    model: Definition,
    engine: Engine,
    data: Any = None,
    seed: int | None = None,
    threads: int | None = None,
    **sampling: Any,
) -> Study:
    """`sampling` holds the further options of `fit_model`."""
    seed, threads, observed = chosen_seed(seed), thread_count(threads), None
    if data is not None or model.data.file is not None:
        model, observed = read_observed(model, data)
    end = scenario_end(model, observed)
    if observed is not None and (model.priors or model.drifts):
        return study_fit(fit_model(model, engine, observed, seed, threads, **sampling), threads)
    runs = affordable_runs(model, end) if engine.stochastic or observed or model.drifts else 1
    notes = list(observed.notes) if observed else []
    if model.priors:
        notes.append("The model has priors but no data, so it is not fitted: the file's values are used as they are.")
    return _study(Courses.unfitted(model, engine, runs, seed, threads, observed), None, notes)


def study_fit(posterior: Posterior, threads: int | None = None) -> Study:
    runs = affordable_runs(posterior.model, scenario_end(posterior.model, posterior.observed))
    return _study(Courses.fitted(posterior, runs, None, threads), posterior, list(posterior.notes))


def _study(courses: Courses, posterior: Posterior | None, notes: list[str]) -> Study:
    model, engine, observed = courses.model, courses.engine, courses.observed
    last_day = scenario_end(model, observed)
    end = last_day if observed is None else forecast_end(model, observed)
    projection = courses.project(end)
    if posterior is None:
        system, frame = projection.system, projection.frame
        notes += advice_on_start(system, engine, frame)
        notes += advice_on_run(system, engine, frame, projection.times, projection.ensemble.rows)
    notes += projection.ensemble.notes
    notes += late_scenarios(model, last_day)
    subject = Subject(model, engine, posterior, last_day, courses.seed, courses.threads)
    answers, compares = _answers(subject, notes), model.scenarios or model.questions.outcomes
    transmission = find_transmission(model)
    forecast = None if observed is None else Forecast(projection, observed)
    comparison = compare_scenarios(courses, last_day, projection if end == last_day else None) if compares else None
    return Study(
        projection,
        transmission,
        _reproduction(projection, transmission),
        posterior,
        forecast,
        FitReview.of(posterior, forecast) if posterior and forecast else None,
        comparison,
        answers,
        [*doubts_about(model), *notes, *(comparison.notes if comparison else ())],
        *_analysis(model, posterior),
    )


def _answers(subject: Subject, notes: list[str]) -> list[Result]:
    """A question that fails adds a note. It must not cost the user the fit and the rest of the report."""
    answers = []
    for question in subject.model.questions.asked:
        try:
            answers.append(answer(subject, question))
        except KermackError as error:
            table = ".".join(map(str, question.path))
            notes.append(tr("[{table}] was not answered. {cause}", table=table, cause=without_folder(str(error))))
    return answers


def _analysis(model: Definition, posterior: Posterior | None) -> tuple[Markup, dict[str, Any]]:
    report_progress("Analysing the model")
    if posterior is None:
        return analysis_section(model)
    basis = "These figures are for each fitted parameter's median. They carry none of the fit's uncertainty."
    section, summary = analysis_section(model.with_values(posterior.medians), basis)
    return section, {"basis": basis, **summary}


def _reproduction(projection: Projection, transmission: Transmission) -> Floats | None:
    if not transmission.infections or len(transmission.infected) > _MOST_INFECTED:
        return None
    report_progress("Working out R(t)")
    rows, times, system = projection.ensemble.rows, projection.times, projection.system
    work_a_run = len(times) * (len(transmission.infected) ** 3 + 200)
    runs = min(rows.shape[1], _REPRODUCTION_RUNS, max(int(_REPRODUCTION_WORK // work_a_run), 40))
    numbers = np.empty((runs, len(times)))
    for span in spans(runs, max(1, 4_000_000 // work_a_run)):
        frame = system.frame_of_rows(rows[:, span], times, projection.frame[:, span])
        found = reproduction_numbers(system, transmission, frame)
        numbers[span] = found[: numbers[span].size].reshape(-1, len(times))
    return numbers if np.isfinite(numbers).all(axis=0).any() else None
