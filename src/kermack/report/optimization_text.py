"""The answer of an optimisation, in sentences and as a small table."""

from collections.abc import Iterator

import numpy as np

from kermack.language import numeral, tr
from kermack.model.expression import names_in
from kermack.model.policy import CHANCE, Outcome
from kermack.model.posing import inputs_varied
from kermack.policy.choices import CONFIRMED, INFEASIBLE, Choice, OptimizationResult
from kermack.report.policy_text import Cell, Grid, basis_text, estimate_cell, setting_text
from kermack.report.statements import Finding
from kermack.report.wording import Estimate, figure


def _policy_text(result: OptimizationResult, choice: Choice) -> str:
    model = result.subject.model
    return ", ".join(
        f"{each.name} = {setting_text(model, choice.levers[each.name], each.is_day)}" for each in result.levers
    )


def _case_text(result: OptimizationResult, choice: Choice) -> str:
    question, goal = result.question, result.question.goals[choice.goal]
    parts = []
    if question.for_each is not None and choice.case is not None:
        value = setting_text(result.subject.model, choice.case, question.for_each.is_day)
        parts.append(f"{question.for_each.name} = {value}")
    if len(question.goals) > 1 or not parts:
        name = goal.outcome.name
        parts.append(tr("Highest “{name}”", name=name) if goal.maximize else tr("Lowest “{name}”", name=name))
    return ", ".join(parts)


def _outcome_cell(result: OptimizationResult, choice: Choice, outcome: Outcome) -> Cell:
    spread, model, end = choice.outcomes[outcome.name], result.subject.model, result.subject.end
    cell = estimate_cell(model, end, outcome.kind, Estimate(spread["q05"], spread["mean"], spread["q95"]))
    return Cell(cell.text) if outcome.kind == CHANCE else cell


def _share(value: float) -> str:
    """Rounded down, so that a near miss does not look like a hit."""
    return f"{figure(np.floor(1000 * value + 1e-9) / 10, 4)}%"


def _verdict(result: OptimizationResult, choice: Choice) -> str:
    words = {"case": _case_text(result, choice), "policy": _policy_text(result, choice)}
    question, outcome = result.question, result.question.goals[choice.goal].outcome
    if choice.status == CONFIRMED and outcome.name in choice.levers:
        return tr("{case}: {policy}.", **words)
    if choice.status == CONFIRMED:
        words |= {"name": outcome.name, "value": _outcome_cell(result, choice, outcome).text}
        if result.subject.is_uncertain:
            return tr("{case}: {policy}, for which “{name}” is {value} on average.", **words)
        return tr("{case}: {policy}, for which “{name}” is {value}.", **words)
    worst = int(np.argmin(choice.least_chances - [each.probability for each in question.constraints]))
    words |= {"test": question.constraints[worst].test.name, "share": _share(choice.chances[worst])}
    if worst not in result.chancy:
        return tr("{case}: NO FEASIBLE POLICY was found. The nearest, {policy}, still fails {test}.", **words)
    if choice.status == INFEASIBLE:
        return tr(
            "{case}: NO FEASIBLE POLICY was found. The nearest, {policy}, meets {test} in {share} of runs.", **words
        )
    return tr(
        "{case}: NO POLICY WAS CONFIRMED. The safest, {policy}, meets {test} in {share} of fresh runs, which does not "
        "show that it is safe enough. Widen the levers, or raise the runs.",
        **words,
    )


def optimization_finding(result: OptimizationResult) -> Finding:
    question, found = result.question, any(choice.status == CONFIRMED for choice in result.choices)
    demands = [
        tr("{test} with a chance of {share}", test=each.test.name, share=_share(each.probability))
        if place in result.chancy
        else each.test.name
        for place, each in enumerate(question.constraints)
    ]
    model, varied = (
        result.subject.model,
        {name for r in question.ranges for name in inputs_varied(result.subject.model, r)},
    )
    used = names_in(*(each.test.formula for each in question.constraints))
    fixed = [name for name in used if name in model.inputs and name not in varied and name not in model.priors]
    values = ", ".join(f"{name} = {setting_text(model, model.inputs[name], False)}" for name in fixed[:5])
    detail = [tr("It must meet: {demands}.", demands="; ".join(demands))] if demands else []
    detail += [tr("Here {values}.", values=values)] if values else []
    return Finding(
        tr("The best policy found.") if found else tr("No policy was found that can be relied on."),
        " ".join(detail),
        tuple(_verdict(result, choice) for choice in result.choices),
    )


def optimization_basis(result: OptimizationResult) -> Iterator[str]:
    yield basis_text(result.subject, result.runs)
    tried = numeral(result.tried, ",")
    if result.is_exhaustive:
        yield tr("All {tried} policies that the levers allow were tried.", tried=tried)
    else:
        yield tr("The search tried {tried} policies, and cannot prove that none is better.", tried=tried)
    if all(choice.status != CONFIRMED for choice in result.choices):
        return
    if result.subject.is_uncertain:
        yield tr(
            "The table is from {runs} fresh runs that took no part in the search. It gives means with 90% intervals, "
            "and a policy counts only if the lower bound of each chance is high enough.",
            runs=numeral(result.check_runs, ","),
        )
    elif result.question.constraints:
        yield tr("The best policy usually lies right at a limit, so leave a margin of your own.")


def optimization_grid(result: OptimizationResult) -> Grid:
    model, question, rows = result.subject.model, result.question, []
    outcomes = [goal.outcome for goal in question.goals if goal.outcome.name not in result.choices[0].levers]
    tests = [question.constraints[place].test.name for place in result.chancy]
    head = [*(lever.name for lever in result.levers), *(outcome.name for outcome in outcomes), *tests]
    for choice in result.choices:
        cells = [Cell(setting_text(model, choice.levers[each.name], each.is_day)) for each in result.levers]
        cells += [_outcome_cell(result, choice, outcome) for outcome in outcomes]
        figures = [(choice.chances[place], choice.least_chances[place]) for place in result.chancy]
        cells += [Cell(_share(share), tr("at least {share}", share=_share(least))) for share, least in figures]
        if choice.status != CONFIRMED:
            cells = [Cell(tr("none found")), *[Cell("")] * (len(head) - 1)]
        rows.append([Cell(_case_text(result, choice)), *cells])
    return Grid(["", *head], rows if any(choice.status == CONFIRMED for choice in result.choices) else [])
