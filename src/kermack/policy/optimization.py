"""The best policy, and the evidence for it.

A search favours whatever was lucky on its own runs. So its winner counts only once runs that took no part in choosing
it show that each constraint holds with its probability. If they do not, the search aims higher and tries again.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from kermack.arrays import Floats
from kermack.engines.engine import ODE
from kermack.errors import KermackError, listing
from kermack.forecast.projection import Courses
from kermack.language import tr
from kermack.model import limits
from kermack.model.policy import Optimization
from kermack.model.posing import inputs_varied
from kermack.policy.choices import CONFIRMED, INFEASIBLE, UNCONFIRMED, Choice, OptimizationResult
from kermack.policy.lattice import Lattice
from kermack.policy.readings import spread_of
from kermack.policy.search import Aim, Policy, Search, watched_outcomes
from kermack.policy.subject import Subject
from kermack.policy.tradeoffs import trade_off
from kermack.policy.trials import Trials, first_runs
from kermack.progress import report_progress

#: Each check errs with this chance at most, so all of them together with 5%.
_RISK, _ATTEMPTS = 0.01, 5
_USUAL_RUNS, _FEWEST_ROUGH_RUNS = 1_000, 128
#: How many runs should break a constraint that only just holds: in the search, and in a check.
_FAILURES_SOUGHT, _FAILURES_CHECKED = 20, 200
_SEARCH_TOLERANCE, _CHECK_TOLERANCE = 1e-8, 1e-10
_MIXED_WEIGHTS = (0.2, 0.4, 0.6, 0.8)


def least_chance(share: Floats, runs: int) -> Floats:
    """Clopper and Pearson's lower bound."""
    from scipy.stats import beta

    held = np.rint(share * runs)
    return np.where(held > 0, beta.ppf(_RISK, np.maximum(held, 1), runs - held + 1), 0.0)


def run_optimization(subject: Subject, question: Optimization) -> OptimizationResult:
    return _Optimizer(subject, question).run()


class _Optimizer:
    def __init__(self, subject: Subject, question: Optimization) -> None:
        self.subject, self.question, self.outcomes = subject, question, watched_outcomes(question)
        self.probabilities = np.array([constraint.probability for constraint in question.constraints])
        rarest = 1 - self.probabilities.max(initial=0.5)
        self.runs = subject.runs_for(question, max(_USUAL_RUNS, round(_FAILURES_SOUGHT / rarest)))
        self.check_runs = max(4 * self.runs, round(_FAILURES_CHECKED / rarest)) if subject.is_uncertain else 1
        self.notes = dict.fromkeys(subject.notes())
        self.checks: dict[int, Trials] = {}
        courses = subject.courses(self.runs)
        self.trials = self.rough = self.trials_on(courses, _SEARCH_TOLERANCE)
        if self.runs >= 4 * _FEWEST_ROUGH_RUNS:
            self.rough = self.trials_on(first_runs(courses, self.runs // 4), _SEARCH_TOLERANCE)

    def trials_on(self, courses: Courses, tolerance: float, end: float | None = None) -> Trials:
        if courses.engine.name == ODE and not self.subject.is_uncertain:
            courses = replace(courses, engine=replace(courses.engine, tolerance=tolerance))
        return Trials(courses, self.question, self.outcomes, end or self.subject.end)

    def run(self) -> OptimizationResult:
        subject, question, choices, tried = self.subject, self.question, [], 0
        cases = question.for_each
        lattices = []
        for case in cases.values if cases else [None]:
            fixed = dict.fromkeys(inputs_varied(subject.model, cases), case) if cases and case is not None else {}
            lattices.append((case, fixed, Lattice(self.trials.model, question.levers, fixed)))
        for case, fixed, lattice in lattices:
            rough = Search(self.rough, question, lattice, fixed)
            search = rough if self.rough is self.trials else Search(self.trials, question, lattice, fixed)
            rough.look_all_over(subject.seed)
            for goal, weights in enumerate(np.eye(len(question.goals))):
                aim = Aim(weights, self.probabilities)
                rough.evolve(aim, subject.seed)
                rough.polish(aim)
                search.score(np.array(rough.best(aim)[: len(lattice.levers) + 1]))
                choices.append(self.choose(search, aim, case, goal))
            if len(question.goals) > 1 and cases is None and rough.is_thorough:
                self.fill_frontier(rough)
            scores = rough.scores | search.scores
            tried += len(scores)
            if len(scores) > 1 and not np.ptp([[*s.goals, *s.gaps] for s in rough.scores.values()], axis=0).any():
                self.notes[tr("The levers change none of these outcomes. Check the scenario and the ranges.")] = None
        curves = trade_off(question, self.trials.model, lattice, scores, choices)
        notes = [*self.notes, *dict.fromkeys([*self.rough.notes, *self.trials.notes]), *self.caveats()]
        is_exhaustive = all(each.size <= rough.effort for _, _, each in lattices)
        return OptimizationResult(
            subject,
            question,
            tuple(lattice.levers),
            self.runs,
            self.check_runs,
            tried,
            is_exhaustive,
            choices,
            curves,
            notes,
        )

    def fill_frontier(self, search: Search) -> None:
        scale = np.ptp([score.goals for score in search.scores.values()], axis=0)
        for weight in _MIXED_WEIGHTS if scale.all() else ():
            search.polish(Aim(np.array([weight, 1 - weight]) / scale, self.probabilities))

    def choose(self, search: Search, aim: Aim, case: float | None, goal: int) -> Choice:
        asked, refused, nearest = aim, dict[Policy, Choice](), None
        while len(refused) < _ATTEMPTS and (policy := search.polish(aim, refused)) is not None:
            score = search.scores[policy]
            if asked.shortfall(score) > 0:
                nearest = policy
                break
            choice = self.check(search, policy, len(refused) + 1, case, goal)
            fails = np.array(choice.least_chances) < self.probabilities
            if not fails.any():
                self.doubt(search, policy)
                return replace(choice, status=CONFIRMED, refused=len(refused))
            refused[policy] = choice
            # Aim as far above this policy as it fell short, and by a standard error more.
            error = np.sqrt(self.probabilities * (1 - self.probabilities) / self.check_runs)
            raised = score.shares + self.probabilities - choice.least_chances + error
            aim = replace(aim, levels=np.where(fails, np.clip(raised, aim.levels, 1), aim.levels))
        if refused:
            safest = max(refused.values(), key=lambda each: min(each.least_chances - self.probabilities))
            return replace(safest, refused=len(refused))
        assert nearest is not None
        choice = self.check(search, nearest, 1, case, goal)
        if all(choice.least_chances >= self.probabilities):  # It was the search's runs that were unlucky.
            self.doubt(search, nearest)
            return replace(choice, status=CONFIRMED)
        return choice if all(choice.chances >= self.probabilities) else replace(choice, status=INFEASIBLE)

    def check(self, search: Search, policy: Policy, attempt: int, case: float | None, goal: int) -> Choice:
        report_progress("Checking the best policy on fresh runs")
        if attempt not in self.checks:
            self.checks[attempt] = self.trials_on(self.subject.courses(self.check_runs, attempt), _CHECK_TOLERANCE)
        settings = search.settings(np.array([policy]))
        values = self.checks[attempt].run(settings)
        score = search.scores_of(values)[0]
        least = least_chance(score.shares, self.check_runs) if self.subject.is_uncertain else score.shares
        spreads = {each.outcome.name: _spread(values, each.outcome.name) for each in self.question.goals}
        levers = {lever.name: float(settings[lever.name][0]) for lever in search.lattice.levers}
        return Choice(case, goal, UNCONFIRMED, levers, spreads, score.shares, least, score.gaps)

    def doubt(self, search: Search, policy: Policy) -> None:
        """Notes what a reader should know before acting on a winner."""
        places = zip(search.lattice.levers, policy, search.lattice.tops, strict=True)
        for name in (lever.name for lever, place, top in places if lever.has_edges and place in (0, top)):
            self.notes[tr("A best value of {name} is at the edge of its range. Better may lie beyond.", name=name)] = (
                None
            )
        if late := list(self.broken_later(search, policy)):
            note = tr(
                "The constraints cover {days} days only. Over twice as long, a best policy fails {tests}, so it may "
                "only put the trouble off.",
                days=f"{self.subject.end:,.0f}",
                tests=listing(late),
            )
            self.notes[note] = None

    def broken_later(self, search: Search, policy: Policy) -> Iterator[str]:
        if not any(constraint.test.readings for constraint in self.question.constraints):
            return
        courses, settings = self.rough.courses, search.settings(np.array([policy]))
        try:
            later = self.trials_on(courses, _SEARCH_TOLERANCE, min(2 * self.subject.end, limits.DAYS)).run(settings)
        except KermackError:
            self.notes[tr("The model cannot run past its last day, so nothing is known of what comes after.")] = None
            return
        now = self.rough.run(settings)
        for each in self.question.constraints:
            before, after = now[each.test.name].mean(), later[each.test.name].mean()
            if after < min(before, each.probability) - (1 - each.probability) / 2:
                yield each.test.name

    def caveats(self) -> Iterator[str]:
        posterior = self.subject.posterior
        if posterior is not None and len(self.probabilities):
            draws, share = float(posterior.diagnostics.ess_bulk.min()), self.probabilities.max()
            yield tr(
                "The fit has about {draws} independent draws, so another fit could move a chance by {points} "
                "percentage points. Fresh runs do not allow for that.",
                draws=f"{draws:,.0f}",
                points=f"{200 * math.sqrt(share * (1 - share) / max(draws, 1)):.1f}",
            )


def _spread(values: Mapping[str, Floats], name: str) -> dict[str, float]:
    return {figure: float(own[0]) for figure, own in spread_of(values[name]).items()}
