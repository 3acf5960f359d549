"""R0 as a formula. The numbers guide the algebra, and the result is shown only if it gives the same R0 as they do."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import sympy
from scipy.sparse import csgraph

from kermack.analysis.algebra import TOO_LONG, exact, expression_of, latex_of, symbolic
from kermack.analysis.disease_free import origins
from kermack.analysis.generation import Threshold
from kermack.analysis.limits import Deadline, Unavailable
from kermack.errors import listing
from kermack.model.evaluate import evaluate
from kermack.model.expression import Expression

_MOST_TERMS = 400


@dataclass(frozen=True)
class Formula:
    expression: Expression
    latex: str
    notes: tuple[str, ...]


def formula_of(threshold: Threshold, deadline: Deadline) -> Formula:
    try:
        with deadline.enforced():
            algebra = _Algebra(threshold)
            formula = algebra.with_positive_factors(algebra.number())
            if sympy.count_ops(formula) > _MOST_TERMS:
                raise Unavailable(TOO_LONG)
            expression, latex = expression_of(formula), latex_of(formula)
    except (RecursionError, NotImplementedError, sympy.PolynomialError, TypeError, ValueError):
        raise Unavailable("The rates are of a form that the algebra cannot work with.") from None
    value = float(evaluate([expression], {symbol.name: float(at) for symbol, at in algebra.values.items()})[0])
    if not math.isclose(value, threshold.invasion.number, rel_tol=1e-6, abs_tol=1e-12):
        raise Unavailable("The algebra gave no formula that agrees with the number.")
    notes = []
    if left := [symbol.name for symbol in algebra.people if symbol in formula.free_symbols]:
        notes.append(f"In the formula, {listing(left)} {'is' if len(left) == 1 else 'are'} at the disease-free state.")
    if algebra.chose:
        notes.append("The formula follows each if, min, max and abs the way that it goes at these values.")
    return Formula(expression, latex, tuple(notes))


class _Algebra:
    def __init__(self, threshold: Threshold) -> None:
        self.threshold, self.setting, self.dynamics = threshold, threshold.setting, threshold.setting.dynamics
        dynamics = self.dynamics
        self.people = [sympy.Symbol(name, positive=True) for name in dynamics.names]
        parameters = {
            sympy.Symbol(name, **{"positive" if value >= 0 else "real": True}): value
            for name, value in dynamics.parameters.items()
        }
        self.fixed = [sympy.Integer(0), *parameters]
        self.values = parameters | dict(zip(self.people, threshold.rest.state.tolist(), strict=True))
        at = dynamics.values(threshold.invasion.states)[:, 0]
        self.rates, self.chose = symbolic(
            dynamics.tape, at, [*self.people, *self.fixed], dynamics.tape.outputs.tolist()
        )
        self.changes = dynamics.changes.toarray()
        self.no_cases = {self.people[row]: sympy.Integer(0) for row in np.flatnonzero(self.setting.infected)}

    def number(self) -> Any:
        start, slopes = self._start(), self._slopes()
        # Compartments that start empty and that nothing fills stay empty, whatever the parameters.
        empty = {person: sympy.Integer(0) for person in slopes if start[person] == 0}
        while filled := [person for person in empty if slopes[person].xreplace(empty) != 0]:
            empty = {person: zero for person, zero in empty.items() if person not in filled}
        generation = self._generation(empty)
        slopes = {person: slope.xreplace(empty) for person, slope in slopes.items() if person not in empty}
        if generation.free_symbols & set(slopes):
            generation = generation.xreplace(self._rest(slopes, start))
        return self._spectral_radius(generation.applyfunc(_tidy))

    def with_positive_factors(self, formula: Any) -> Any:
        """SymPy writes −β·(p − 1) where a reader expects β·(1 − p)."""
        if not formula.args:
            return formula
        parts = [self.with_positive_factors(part) for part in formula.args]
        if not formula.is_Mul:
            return formula.func(*parts, evaluate=formula.is_Add)
        sign = 1
        for place, part in enumerate(parts):
            base, power = part.as_base_exp()
            if base.is_Add and power.is_Integer and self._at(base, self.values).real < 0:
                parts[place], sign = (-base) ** power, sign * (-1) ** (power % 2)
        if formula.args[0] == sympy.S.Half and sign == 1:
            return sympy.Mul(*parts, evaluate=False)
        return sympy.Mul(sign, *parts)

    def _net(self, row: np.integer[Any], flows: np.ndarray, changes: np.ndarray) -> Any:
        return sympy.Add(*(exact(changes[row, f]) * self.rates[f] for f in np.flatnonzero(flows * changes[row])))

    def _slopes(self) -> dict[Any, Any]:
        rows, flows = np.flatnonzero(~self.setting.infected & ~self.setting.tallies), ~self.setting.disease_flows
        return {self.people[row]: self._net(row, flows, self.changes).xreplace(self.no_cases) for row in rows}

    def _start(self) -> dict[Any, Any]:
        tape = self.dynamics.start
        initial = symbolic(tape, tape.values(self.dynamics.fixed)[:, 0], self.fixed, tape.outputs.tolist())[0]
        shares = origins(self.setting).toarray()
        return {
            person: sympy.Add(*(exact(share) * value for share, value in zip(row, initial, strict=True) if share))
            for person, row in zip(self.people, shares, strict=True)
        }

    def _generation(self, empty: dict[Any, Any]) -> Any:
        """F·V⁻¹, among the compartments at which new infections arrive."""
        rows, new = np.flatnonzero(self.setting.infected), self.setting.infections
        cases, zeros, gains = [self.people[row] for row in rows], self.no_cases | empty, np.maximum(self.changes, 0)
        arising = sympy.Matrix([self._net(row, new, gains) for row in rows])
        others = sympy.Matrix([self._net(row, np.ones(len(new)), gains * new - self.changes) for row in rows])
        arising, leaving = (part.jacobian(cases).xreplace(zeros) for part in (arising, others))
        if arising.has(sympy.nan, sympy.zoo) or leaving.has(sympy.nan, sympy.zoo):
            raise Unavailable("A rate divides by an empty group at the disease-free state, so there is no formula.")
        entries = [row for row in range(len(rows)) if any(arising[row, :])]
        stays = leaving.LUsolve(sympy.eye(len(rows))[:, entries]) if leaving.det(method="lu") != 0 else None
        if stays is None:
            raise Unavailable("Some of the infected never leave, so there is no formula.")
        stays = stays.applyfunc(sympy.factor)
        terms = [
            [[_tidy(arising[i, k] * stays[k, j]) for k in range(len(rows))] for j in range(len(entries))]
            for i in entries
        ]
        return sympy.Matrix(len(entries), len(entries), [sympy.Add(*entry) for row in terms for entry in row])

    def _rest(self, slopes: dict[Any, Any], start: dict[Any, Any]) -> dict[Any, Any]:
        """The disease-free state in the parameters, or nothing if it has no formula that matches the numbers."""
        unknown, equations = list(slopes), sympy.Matrix(list(slopes.values()))
        jacobian = equations.jacobian(unknown).applyfunc(sympy.cancel)
        if not any(sympy.cancel(slope) for slope in equations.xreplace(start)):
            candidates = [{person: start[person] for person in unknown}]
        elif not jacobian.free_symbols & set(unknown):
            inflows = equations.xreplace(dict.fromkeys(unknown, sympy.Integer(0)))
            offsets = sympy.Matrix([person - start[person] for person in unknown])
            totals = [law.dot(offsets) for law in jacobian.row_join(inflows).T.nullspace(simplify=sympy.cancel)]
            solutions = sympy.linsolve([*(jacobian * sympy.Matrix(unknown) + inflows), *totals], unknown)
            candidates = [dict(zip(unknown, solution, strict=True)) for solution in solutions]
        elif len(unknown) <= 3 and all(slope.is_polynomial(*unknown) for slope in equations):
            candidates = sympy.solve(list(equations), unknown, dict=True, check=False, simplify=False)
        else:
            candidates = []
        slack = 1e-7 * self.threshold.rest.state.sum()
        for state in candidates:
            if all(abs(self._at(value, self.values) - self.values[person]) <= slack for person, value in state.items()):
                return {person: sympy.factor(value) for person, value in state.items()}
        return {}

    @staticmethod
    def _at(formula: Any, values: dict[Any, float]) -> complex:
        value = formula.xreplace({symbol: sympy.Float(at) for symbol, at in values.items()}).evalf()
        return complex(value) if value.is_finite else complex("nan")

    def _spectral_radius(self, matrix: Any) -> Any:
        # The rank is read at arbitrary values, since the model's own may hide a term.
        random = np.random.default_rng(0)
        anywhere = {symbol: (value or 0.5) * random.uniform(0.5, 0.9) for symbol, value in self.values.items()}
        numbers = np.array([self._at(entry, anywhere).real for entry in matrix]).reshape(matrix.shape)
        if not np.isfinite(numbers).all():
            raise Unavailable("The algebra gave no formula that agrees with the number.")
        labels, radii = csgraph.connected_components(numbers != 0, connection="strong")[1], []
        for label in np.unique(labels):
            own = np.flatnonzero(labels == label).tolist()
            block, sample = matrix[own, own], numbers[np.ix_(own, own)]
            roots = np.abs(np.linalg.eigvals(sample))
            count, trace = int((roots > 1e-7 * roots.max()).sum()), block.trace()
            if count <= 1:
                radii.append(_shortest(trace))
            elif np.count_nonzero(sample) == len(own):
                radii.append(_root(sympy.factor(sympy.prod(entry for entry in block if entry != 0)), len(own)))
            elif count == 2:
                pairs = list(combinations(range(len(own)), 2))
                crossed = sympy.Add(*(block[i, j] * block[j, i] for i, j in pairs))
                if trace == 0:
                    radii.append(_root(_shortest(crossed), 2))
                    continue
                squares = (block[0, 0] - block[1, 1]) ** 2
                if len(own) > 2:
                    squares = trace**2 - 4 * sympy.Add(*(block[i, i] * block[j, j] for i, j in pairs))
                radii.append(sympy.Mul(sympy.S.Half, trace + _root(squares + 4 * crossed, 2), evaluate=False))
            else:
                raise Unavailable(
                    f"R0 is the largest eigenvalue of a {len(own)} by {len(own)} matrix, which has no short formula."
                )
        radii = list(dict.fromkeys(radius for radius in radii if radius != 0)) or [sympy.Integer(0)]
        return sympy.Max(*radii, evaluate=False) if len(radii) > 1 else radii[0]


def _root(formula: Any, order: int) -> Any:
    return sympy.Pow(formula, sympy.Rational(1, order), evaluate=False)


def _tidy(formula: Any) -> Any:
    """Term by term, since each term of R0 is one route of transmission."""
    return sympy.Add(*(sympy.factor(term) for term in sympy.Add.make_args(formula)))


def _shortest(formula: Any) -> Any:
    return min((formula, sympy.factor_terms(formula), sympy.together(formula)), key=sympy.count_ops)
