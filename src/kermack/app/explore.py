"""Explore: a model's curves, R0, diagram and equations, quickly enough to follow a slider."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from kermack.analysis.generation import Invasion, Threshold
from kermack.analysis.limits import Unavailable, numerical_failures
from kermack.analysis.seasons import changes_once
from kermack.analysis.setting import MANY_COMPARTMENTS, Setting
from kermack.analysis.transmission import find_transmission
from kermack.app import live_chart
from kermack.app.forms import Form
from kermack.app.live_chart import Frame
from kermack.app.models import FILE_NAME
from kermack.app.results import Files, chart_files, rendered, table_files
from kermack.app.runs import SEED, Run, RunForm, run_of
from kermack.app.sliders import sliders_of
from kermack.app.uploads import Uploads
from kermack.engines.engine import advice_off_network
from kermack.language import current_language, tr
from kermack.model.definition import Definition
from kermack.model.doubts import doubts_about
from kermack.model.values import parameter_values
from kermack.report.charts import WIDTH
from kermack.report.diagram import diagram_file
from kermack.report.mathml import symbol
from kermack.report.model_view import model_view
from kermack.report.run_tables import run_tables
from kermack.report.wording import day_text, figure, people
from kermack.retelling import known, retold

#: Which compartments are infected follows from the flows and not from the values, and is slow to find.
_transmission = lru_cache(maxsize=16)(find_transmission)
_doubts = lru_cache(maxsize=16)(lambda model: list(doubts_about(model)))


class ExploreForm(Form):
    run: RunForm
    pinned: RunForm | None = None
    log: bool = False
    width: int = WIDTH

    def runs(self, uploads: Uploads) -> tuple[Run, Run | None]:
        # The pinned run is asked for first, so that it is never the oldest in the cache.
        pinned = run_of(self.pinned, uploads) if self.pinned else None
        return run_of(self.run, uploads), pinned


def controls(model: Definition) -> dict[str, Any]:
    """What the page needs to offer its choices. It depends on the text alone."""
    changeable = [name for name in model.as_written.parameters if name not in model.dated]
    return {
        "title": known(model.name),
        "description": known(model.description),
        "sliders": sliders_of(model),
        "scenarios": list(model.scenarios),
        "changeable": [*changeable, *model.as_written.derived],
        "start": model.start and model.start.isoformat(),
    }


def explore(form: ExploreForm, uploads: Uploads) -> dict[str, Any]:
    run, pinned = form.runs(uploads)
    values, shown = parameter_values(run.model), [slider["name"] for slider in sliders_of(run.written)]
    figures, moved = _figures(run), frozenset(run.model.overrides.keys() - run.written.inputs.keys())
    random = {"runs": run.runs, "seed": SEED} if run.is_random else {}
    notes = [*_doubts(run.written), *run.trajectories.notes, *(advice_off_network(run.model) if run.engine else ())]
    return {
        "values": {name: values[name] for name in shown if np.isfinite(values[name])},
        "engine": run.engine_name,
        "days": int(run.trajectories.times[-1]),
        "runs": random.get("runs"),
        "chart": Frame.of(run, pinned, form.log, min(max(form.width, 200), 2 * WIDTH)).specification(),
        "tables": live_chart.tables(run, pinned),
        "parts": {
            "figures": rendered("figures.html", now=figures, pinned=pinned and _figures(pinned)),
            "remarks": rendered(
                "remarks.html",
                run=run,
                pinned=pinned,
                notes=notes,
                basis=figures["basis"],
                more_sliders=len(shown) < len(values),
            ),
            "structure": _structure(run.written, moved, run.in_people, current_language()),
            "values": rendered("values.html", values={name: values[name] for name in shown}, symbol=symbol),
        },
        "command": run.command("simulate", days=run.form.days, scenario=run.scenario, **random, plot="curves.png"),
    }


def explore_files(form: ExploreForm, uploads: Uploads) -> Files:
    run, pinned = form.runs(uploads)

    def chart() -> Any:
        tables = {name: pd.DataFrame(table) for name, table in live_chart.tables(run, pinned, thinned=False).items()}
        return Frame.of(run, pinned, form.log).chart(tables)

    return {
        FILE_NAME: lambda: run.file_text().encode(),
        **table_files("simulation", lambda: run_tables(run.trajectories)),
        **chart_files("curves", chart),
        "diagram.svg": lambda: diagram_file(run.written, _transmission(run.written).infected, "svg"),
    }


def _figures(run: Run) -> dict[str, Any]:
    number, basis = reproduction_number(run) if run.engine else (None, [tr("A contact network has no R0 here.")])
    found: dict[str, Any] = {"R0": "–" if number is None else figure(number), "basis": basis, "peak": None}
    transmission, columns = _transmission(run.written), run.trajectories.columns
    # A compartment with stages is shown as their sum.
    infected = {name if name in columns else _without_stage(name) for name in transmission.infected}
    if infected and infected <= columns.keys():
        course = np.sum([columns[name] for name in infected], axis=0)
        day = np.median(run.trajectories.times[course.argmax(axis=1)]) // 1
        is_rising = day == run.trajectories.times[-1]
        found["peak"] = people(float(np.median(course.max(axis=1))))
        found["peak_day"] = tr("Not reached yet") if is_rising else day_text(run.model, day)
    return found


def _without_stage(name: str) -> str:
    return re.sub(r":\d+", "", name)


@lru_cache(maxsize=4)
def _threshold(model: Definition, written: Definition) -> Threshold:
    return Threshold.of(Setting.of(model, _transmission(written)))


def reproduction_number(run: Run) -> tuple[float | None, list[str]]:
    """R0 as `kermack analyze` gives it, with what it assumes."""
    try:
        with np.errstate(all="ignore"), numerical_failures():
            threshold = _threshold(run.model, run.written)
            setting, number = threshold.setting, float(threshold.invasion.number)
            basis = [tr("R0 is for the model without its measures.")] if run.scenario else []
            if changes_once(setting.dynamics, setting.period):
                basis.append(tr("The rates change with time, and R0 takes them as they are on day 0."))
            if setting.period is not None:
                basis.append(tr("R0 is for a whole cycle of the seasons."))
            elif setting.dynamics.size <= MANY_COMPARTMENTS:
                basis += _if_all_were_susceptible(threshold)
    except Unavailable as reason:
        return None, [retold(str(reason))]
    return number, basis


def _if_all_were_susceptible(threshold: Threshold) -> list[str]:
    with suppress(Unavailable, np.linalg.LinAlgError):
        number = Invasion(threshold.setting, threshold.rest.naive).number
        if not np.isclose(number, threshold.invasion.number, rtol=1e-3):
            return [tr("If everyone were susceptible, R0 would be {number}.", number=figure(number))]
    return []


@lru_cache(maxsize=16)
def _structure(model: Definition, moved: frozenset[str], in_people: bool, language: str) -> str:
    """`moved` are the computed parameters that a slider has parted from their formulas."""
    return rendered("structure.html", moved=moved, **model_view(model, _transmission(model).infected, in_people))
