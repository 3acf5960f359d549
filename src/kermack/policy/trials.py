"""Tries many settings of a model on the same courses, and keeps only their outcomes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.advice import advice_on_run, advice_on_start
from kermack.engines.engine import ODE, Engine
from kermack.engines.faults import KIND, describe_fault, fault_error
from kermack.engines.grid import step_grid
from kermack.engines.jobs import cluster_threads, run_jobs
from kermack.engines.memory import room_for_results
from kermack.engines.ode import BLOCK
from kermack.engines.system import System, system_of
from kermack.engines.threads import spans
from kermack.engines.workload import check_workload
from kermack.errors import KermackError, listing
from kermack.forecast.projection import Courses
from kermack.inference.observed import times_with_days
from kermack.language import tr
from kermack.model.checks import names_used
from kermack.model.definition import Definition
from kermack.model.evaluate import evaluate
from kermack.model.expression import inputs_of, split_name
from kermack.model.policy import Outcome, Question, Reading
from kermack.model.posing import posed
from kermack.model.scenarios import input_name, measures_of
from kermack.policy.bounds import check_signs
from kermack.policy.readings import check_days, outcome_values, take_readings

#: Each input that is varied, with its value in every setting.
Settings = Mapping[str, Floats]

MOST_RUNS = 1_000_000_000
_LANES_A_BATCH = 65_536
#: A job's rows should stay in the processor's cache.
_VALUES_A_JOB = 1_000_000
_LEAST_REVERSAL = 1e-10


@dataclass(frozen=True)
class _Work:
    model: Definition
    scenario: str | None
    engine: Engine
    times: Floats
    readings: Mapping[str, Reading]
    varied: tuple[str, ...]
    #: Whether to review the first run as `simulate` would, which costs too much to do in every job.
    advises: bool = False


def _run_job(work: _Work, job: tuple[Settings, Keys]) -> tuple[dict[str, Floats], dict[str, str]]:
    """The readings, and notes by their topic."""
    (values, keys), system = job, system_of(work.model, work.scenario)
    runs = keys.shape[1]
    frame = system.frame(runs, values)
    room = room_for_results(len(system.columns), len(work.times), frame.shape[1])
    keys = np.ascontiguousarray(np.pad(keys, [(0, 0), (0, frame.shape[1] - runs)], mode="edge"))
    faults = work.engine.run(system, frame.copy(), work.times, keys, room)[:, :runs]
    for lane in np.flatnonzero(faults[KIND] > 0)[:1]:
        setting = listing(f"{name} = {values[name][lane]:g}" for name in work.varied)
        raise fault_error(system, faults[:, lane], setting and f" with {setting}")
    rows, faulty = room[:, :, :runs], np.flatnonzero(faults[KIND])
    notes = {"engine": describe_fault(system, faults[:, faulty[0]])} if len(faulty) else {}
    for lane in [0] if work.advises else _reversed_lanes(system, work.engine, rows):
        own = frame[:, [lane]], work.times, rows[:, :, [lane]].transpose(0, 2, 1)
        notes |= {note: note for note in advice_on_run(system, work.engine, *own)}
    return take_readings(system, work.scenario, work.readings, frame, work.times, rows), notes


def _reversed_lanes(system: System, engine: Engine, rows: Floats) -> list[int]:
    """For each flow whose count goes below zero, the lane in which it goes lowest. Other engines stop with a fault."""
    if engine.name != ODE:
        return []
    flows = rows[len(system.model.compartments) :][: len(system.model.flows)]
    return sorted({int(lowest.argmin()) for lowest in flows.min(axis=1) if lowest.min() < -_LEAST_REVERSAL})


class Trials:
    """Run r has the same parameters and random numbers in every setting."""

    def __init__(self, courses: Courses, question: Question, outcomes: Sequence[Outcome], end: float) -> None:
        model, self.scenario = posed(courses.model.as_plain, question)
        self.courses, self.outcomes = replace(courses, model=model).until(end), outcomes
        self.model, self._question = self.courses.model, question
        sizes = inputs_of(model.computed, *(drift.spread for drift in model.drifts.values()))
        for varied in (varied for varied in question.ranges if varied.name in sizes):
            message = f"'{varied.name}' is the size of a drift, whose steps are drawn once for all settings."
            raise model.source.error(varied.path, f"{message} Ask again with --set for each size.")
        self.times = times_with_days(courses.edges_until(end), end)
        self._readings = {name: reading for outcome in outcomes for name, reading in outcome.readings.items()}
        self._shared_baseline: dict[str, Floats] | None = None
        self._notes: dict[str, str] = {}
        self._is_reviewed = False
        for outcome in outcomes:
            check_days(self.model, outcome, end)
            if self.scenario is None and any(reading.of_baseline for reading in outcome.readings.values()):
                message = f"'{outcome.name}' compares with the baseline, and this question has no measures."
                raise self.model.source.error(question.path, f"{message} Name a scenario, or choose other outcomes.")

    @property
    def notes(self) -> list[str]:
        return list(self._notes.values())

    @property
    def work_a_setting(self) -> int:
        """Roughly, in values saved."""
        return len(system_of(self.model, self.scenario).columns) * len(self.times) * self.courses.runs

    def check_load(self, settings: Settings, count: int) -> None:
        """Refuses, or warns of, `count` settings like these before they are run."""
        courses, system = self.courses, system_of(self.model, self.scenario)
        if count * courses.runs > MOST_RUNS:
            message = f"This needs {count * courses.runs:,} runs, past the limit of {MOST_RUNS:,}."
            raise KermackError(f"{message} Ask for fewer points, samples or runs.")
        check_signs(self.model, self._question, settings)
        some = {name: values[np.linspace(0, len(values) - 1, BLOCK).astype(int)] for name, values in settings.items()}
        frame, threads = system.frame(BLOCK, some), cluster_threads() or courses.threads
        check_workload(system, courses.engine, frame, count * courses.runs, self.times[-1], threads)
        if not courses.parameters and not some.keys() & _names_at_start(self.model):
            self._notes |= {note: note for note in advice_on_start(system, courses.engine, frame)}
        if not courses.parameters and not self._is_reviewed:
            self._review({name: values[[len(values) // 2]] for name, values in settings.items()})

    def _review(self, setting: Settings) -> None:
        """Notes how the engine treats one run, as when its step stretches a stay."""
        courses = first_runs(self.courses, 1)
        work = _Work(self.model, self.scenario, courses.engine, self.times, {}, tuple(setting), advises=True)
        self._notes |= _run_job(work, (setting, courses.noise))[1]
        self._is_reviewed = True

    def run(self, settings: Settings) -> dict[str, Floats]:
        """Each outcome, as `[setting, run]`."""
        batches = list(self.batches(settings))
        return {outcome.name: np.concatenate([batch[outcome.name] for batch in batches]) for outcome in self.outcomes}

    def batches(self, settings: Settings) -> Iterator[dict[str, Floats]]:
        """The same, for some of the settings at a time."""
        count, runs = len(next(iter(settings.values()), [0])), self.courses.runs
        self._note_doubts(settings)
        for span in spans(count, max(_LANES_A_BATCH // runs, 1)):
            part, size = {name: values[span] for name, values in settings.items()}, span.stop - span.start
            known = {**self.courses.parameters, **{name: values[:, None] for name, values in part.items()}}
            known |= self._simulate(self.scenario, part, size, False) | self._baseline(part, size)
            yield {each.name: outcome_values(self.model, each, known, (size, runs)) for each in self.outcomes}

    def _baseline(self, settings: Settings, size: int) -> dict[str, Floats]:
        """It is run once for all settings, if none of them can change it."""
        readings = [reading for reading in self._readings.values() if reading.of_baseline]
        if not readings:
            return {}
        used = names_used(self.model, *(e for reading in readings for e in (reading.series, reading.argument) if e))
        if self.courses.engine.name == ODE or used & settings.keys() or not self._keeps_its_steps(settings, size):
            return self._simulate(None, settings, size, True)
        if self._shared_baseline is None:
            self._shared_baseline = self._simulate(None, {name: v[:1] for name, v in settings.items()}, 1, True)
        return self._shared_baseline

    def _keeps_its_steps(self, settings: Settings, size: int) -> bool:
        system = system_of(self.model, self.scenario)
        moving = [f for f in system.breakpoint_finders if any(input_name(name) in f.inputs for name in settings)]
        frame, edges = system.frame(size, settings), step_grid(self.times, self.courses.engine.step).edges
        found = [f.times({n: frame[system.rows[n]] for n in f.inputs}, frame.shape[1], edges[-1]) for f in moving]
        return all(np.isin(times[np.isfinite(times)], edges).all() for times in found)

    def _simulate(self, scenario: str | None, settings: Settings, size: int, of_baseline: bool) -> dict[str, Floats]:
        courses, runs = self.courses, self.courses.runs
        readings = {name: each for name, each in self._readings.items() if each.of_baseline == of_baseline}
        if not readings:
            return {}
        system, lanes, remote = system_of(self.model, scenario), size * runs, cluster_threads()
        if not remote:
            courses.engine.prepare(system)
        # Jobs are whole blocks, so the same lanes step together however the work is cut.
        most = max(_VALUES_A_JOB // (len(system.columns) * len(self.times) * BLOCK), 4 if runs > 1 else 1)
        blocks = min(max(lanes // (2 * (remote or courses.threads) * BLOCK), 1), most * (8 if remote else 1))
        jobs = []
        for span in spans(lanes, blocks * BLOCK):
            setting, run = np.divmod(np.arange(span.start, span.stop), runs)
            values = {name: own[run] for name, own in courses.parameters.items()}
            jobs.append((values | {name: own[setting] for name, own in settings.items()}, courses.noise[:, run]))
        work = _Work(self.model, scenario, courses.engine, self.times, readings, tuple(settings))
        results = list(run_jobs(partial(_run_job, work), jobs, courses.threads))
        for topic, note in (pair for _, notes in results for pair in notes.items()):
            self._notes.setdefault(topic, note)
        return {name: np.concatenate([found[name] for found, _ in results]).reshape(size, runs) for name in readings}

    def _note_doubts(self, settings: Settings) -> None:
        model, observed = self.model, self.courses.observed
        if observed is None or not self.courses.parameters:
            return
        if fitted := sorted({split_name(name)[0] for name in settings.keys() & names_used(model)}):
            self._notes["fitted"] = tr(
                "Varying {names} changes the fitted period too, so these runs need not agree with the data.",
                names=listing(fitted),
            )
        scheduled = [measure.opens for measure in measures_of(model, self.scenario)]
        if any(np.min(day) < observed.end for day in evaluate(scheduled, {**model.inputs, **settings}, model.computed)):
            self._notes["early"] = tr(
                "A measure can begin before the data end: that is what would have happened, not a choice still open."
            )


def _names_at_start(model: Definition) -> set[str]:
    return set(inputs_of(model.computed, *model.compartments.values()))


def first_runs(courses: Courses, runs: int) -> Courses:
    parameters = {name: values[:runs] for name, values in courses.parameters.items()}
    return replace(courses, runs=runs, noise=courses.noise[:, :runs], parameters=parameters)
