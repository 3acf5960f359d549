"""The best policy, and the evidence for it.

A search favours whatever was lucky on its own runs. So its winner counts only once runs that took no part in choosing
it show that each constraint holds with its probability. If they do not, the search aims higher and tries again.
If they show room to spare, it aims lower.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from kermack.arrays import Floats
from kermack.engines.engine import ODE
from kermack.errors import KermackError, listing
from kermack.forecast.projection import Courses
from kermack.language import numeral, tr
from kermack.model import limits
from kermack.model.policy import Optimization
from kermack.model.posing import inputs_varied
from kermack.policy.bounds import ends_before_it_begins
from kermack.policy.choices import CONFIRMED, INFEASIBLE, Choice, OptimizationResult, chancy_constraints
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
        self.is_chancy = np.isin(range(len(self.probabilities)), chancy_constraints(subject, question))
        rarest = 1 - self.probabilities[self.is_chancy].max(initial=0.5)
        self.runs = subject.runs_for(question, max(_USUAL_RUNS, round(_FAILURES_SOUGHT / rarest)))
        self.check_runs = max(4 * self.runs, round(_FAILURES_CHECKED / rarest)) if subject.is_uncertain else 1
        self.notes = subject.notes()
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
                choices.append(self.choose(search, aim, Choice(case, goal)))
            if len(question.goals) > 1 and cases is None and rough.is_thorough:
                self.fill_frontier(rough)
            scores = rough.scores | search.scores
            tried += len(scores)
            if len(scores) > 1 and not np.ptp([[*s.goals, *s.gaps] for s in rough.scores.values()], axis=0).any():
                self.note(tr("The levers change none of these outcomes. Check the scenario and the ranges."))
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

    def choose(self, search: Search, aim: Aim, blank: Choice) -> Choice:
        refused, needed = dict[Policy, Choice](), self.probabilities
        winner: tuple[Policy, Choice] | None = None
        for attempt in range(1, _ATTEMPTS + 1):
            if (policy := search.polish(aim, refused)) is None:
                break
            score = search.scores[policy]
            if winner is not None and aim.rank(score) >= (0, aim.rank(search.scores[winner[0]])[1]):
                break
            if self.plainly_fails(score.shares):
                if attempt > 1:
                    break
                return self.measured(self.trials, search, policy, replace(blank, status=INFEASIBLE))
            report_progress("Checking the best policy on fresh runs")
            choice = self.measured(self.check(attempt), search, policy, blank)
            if all(choice.least_chances >= needed):
                winner = policy, choice
            else:
                refused[policy] = choice
            if (policy in refused and (winner or aim.rank(score)[0] > 0)) or (winner and self.check_runs == 1):
                break
            if self.subject.is_uncertain:
                # Aim as far above or below this policy as it missed the mark, with a standard error to spare.
                error = np.sqrt(needed * (1 - needed) / self.check_runs)
                aim = replace(aim, levels=np.clip(score.shares + needed - choice.least_chances + error, error, 1))
        if winner is None:
            safest = max(refused.values(), key=lambda each: min(each.least_chances - needed))
            return replace(safest, refused=len(refused))
        self.doubt(search, *winner)
        return replace(winner[1], status=CONFIRMED, refused=len(refused))

    def plainly_fails(self, shares: Floats) -> bool:
        """One that only just misses on the search's runs may have been unlucky."""
        highest = np.where(self.is_chancy, 1 - least_chance(1 - shares, self.runs), shares)
        return any(highest < self.probabilities)

    def check(self, attempt: int) -> Trials:
        if attempt not in self.checks:
            self.checks[attempt] = self.trials_on(self.subject.courses(self.check_runs, attempt), _CHECK_TOLERANCE)
        return self.checks[attempt]

    def measured(self, trials: Trials, search: Search, policy: Policy, blank: Choice) -> Choice:
        settings = search.settings(np.array([policy]))
        values = trials.run(settings)
        _, shares, gaps = search.scores_of(values)[0]
        return replace(
            blank,
            levers={lever.name: float(settings[lever.name][0]) for lever in search.lattice.levers},
            outcomes={each.outcome.name: _spread(values, each.outcome.name) for each in self.question.goals},
            chances=shares,
            least_chances=np.where(self.is_chancy, least_chance(shares, trials.courses.runs), shares),
            gaps=gaps,
        )

    def doubt(self, search: Search, policy: Policy, choice: Choice) -> None:
        """Notes what a reader should know before acting on a winner."""
        places = zip(search.lattice.levers, policy, search.lattice.tops, strict=True)
        for name in (lever.name for lever, place, top in places if lever.has_edges and place in (0, top)):
            self.note(tr("A best value of {name} is at the edge of its range. Better may lie beyond.", name=name))
        for name in search.idle_levers(policy):
            self.note(tr("Near a best policy, {name} makes no difference. Read nothing into its value.", name=name))
        if ends_before_it_begins(self.trials.model, self.question, search.settings(np.array([policy]))):
            self.note(
                "In a best policy a measure ends before it begins, so it never holds. Vary 'lasts' instead of "
                "'until', or add a constraint."
            )
        if late := list(self.broken_later(search, policy)):
            settings = choice.levers | (
                {self.question.for_each.name: choice.case or 0.0} if self.question.for_each else {}
            )
            self.note(
                tr(
                    "The constraints cover {days} days only. Over twice as long, {policy} fails {tests}, so it may "
                    "only put the trouble off.",
                    days=numeral(self.subject.end, ",.0f"),
                    policy=", ".join(f"{name} = {value:.12g}" for name, value in settings.items()),
                    tests=listing(late),
                )
            )

    def broken_later(self, search: Search, policy: Policy) -> Iterator[str]:
        if not any(constraint.test.readings for constraint in self.question.constraints):
            return
        courses, settings = self.rough.courses, search.settings(np.array([policy]))
        try:
            later = self.trials_on(courses, _SEARCH_TOLERANCE, min(2 * self.subject.end, limits.DAYS)).run(settings)
        except KermackError:
            self.note(tr("The model cannot run past its last day, so nothing is known of what comes after."))
            return
        now = self.rough.run(settings)
        for each in self.question.constraints:
            before, after = now[each.test.name].mean(), later[each.test.name].mean()
            if after < min(before, each.probability) - (1 - each.probability) / 2:
                yield each.test.name

    def note(self, text: str) -> None:
        self.notes += [] if text in self.notes else [text]

    def caveats(self) -> Iterator[str]:
        posterior = self.subject.posterior
        if posterior is not None and self.is_chancy.any():
            draws, share = float(posterior.diagnostics.ess_bulk.min()), self.probabilities.max()
            yield tr(
                "The fit has about {draws} independent draws, so another fit could move a chance by {points} "
                "percentage points. Fresh runs do not allow for that.",
                draws=numeral(draws, ",.0f"),
                points=numeral(200 * math.sqrt(share * (1 - share) / max(draws, 1)), ".1f"),
            )


def _spread(values: Mapping[str, Floats], name: str) -> dict[str, float]:
    return {figure: float(own[0]) for figure, own in spread_of(values[name]).items()}
