"""One state of the Explore page, and its simulation."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from kermack.app import limits
from kermack.app.editing import Measure, with_measures, with_values
from kermack.app.models import ModelForm, check_run, graph_of, name_in_commands, open_model
from kermack.app.results import command, number_text
from kermack.app.uploads import Uploads
from kermack.arrays import Floats
from kermack.engines.engine import NETWORK, Engine, on_network
from kermack.engines.simulate import Trajectories, simulate
from kermack.model.definition import Definition
from kermack.model.values import fixed_at
from kermack.networks.simulation import simulate_on
from kermack.report.charts import quantiles_of
from kermack.report.figures import MOST_SERIES, added_up, is_in_people

SEED, USUAL_RUNS = 1, 32


class RunForm(ModelForm):
    #: Only the parameters that were moved.
    values: tuple[tuple[str, float], ...] = ()
    engine: str | None = None
    days: int | None = None
    runs: int | None = None
    scenario: str | None = None
    measures: tuple[Measure, ...] = ()


@dataclass(frozen=True, eq=False)
class Run:
    form: RunForm
    #: As in the editor; with the page's measures; and with its values too.
    written: Definition
    unmoved: Definition
    model: Definition
    scenario: str | None
    #: None on a network.
    engine: Engine | None

    @property
    def engine_name(self) -> str:
        return NETWORK if self.engine is None else self.engine.label

    @property
    def is_random(self) -> bool:
        return self.engine is None or self.engine.stochastic or bool(self.model.drifts)

    @property
    def runs(self) -> int:
        return 1 if not self.is_random else USUAL_RUNS if self.form.runs is None else self.form.runs

    @cached_property
    def trajectories(self) -> Trajectories:
        check_run(self.model, self.engine, self.form.days, self.runs)
        # The values go in as inputs of the model that is compiled already.
        options: dict[str, Any] = {"days": self.form.days, "runs": self.runs, "scenario": self.scenario, "seed": SEED}
        options |= {"parameters": dict(self.form.values), "max_seconds": limits.RUN_SECONDS}
        if self.engine is None:
            return simulate_on(graph_of(self.written), self.unmoved, **options).trajectories
        return simulate(self.unmoved, self.engine, **options)

    @cached_property
    def bands(self) -> dict[str, Floats]:
        """Each compartment that is drawn, as `[level, day]`."""
        names = list(self.model.as_written.compartments)[:MOST_SERIES]
        return {name: quantiles_of(added_up(self.model, self.trajectories.columns, name)) for name in names}

    @cached_property
    def in_people(self) -> bool:
        return is_in_people(self.model, self.trajectories.columns)

    def file_text(self) -> str:
        return with_values(self.model.source.text, dict(self.form.values))

    def command(self, name: str, **options: object) -> str:
        settings = [f"{parameter}={number_text(value)}" for parameter, value in self.form.values]
        engine = None if self.engine_name == self.model.engine else self.engine_name
        return command(name, name_in_commands(self.model.source.text), set=settings, engine=engine, **options)


@lru_cache(maxsize=4)
def run_of(form: RunForm, uploads: Uploads) -> Run:
    files = form.given(uploads)
    unmoved = written = open_model(form.text, files)
    scenario = form.scenario
    if form.measures:
        text, scenario = with_measures(form.text, scenario, form.measures)
        unmoved = open_model(text, files)
    engine = None if on_network(written, form.engine) else Engine.chosen(written, form.engine)
    return Run(form, written, unmoved, fixed_at(unmoved, dict(form.values)), scenario, engine)
