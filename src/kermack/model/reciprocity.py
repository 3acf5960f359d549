"""Warns of a contact matrix that does not fit the population, as a transposed one does not.

Every contact has two ends, so N_i·C_ij, the contacts that group i makes with group j, should be near N_j·C_ji.
"""

from collections.abc import Iterator

import numpy as np

from kermack.model.checks import initial_definitions
from kermack.model.definition import Definition
from kermack.model.evaluate import evaluate
from kermack.model.expression import TIME, Apply, Expression, Name, needed, split_name, walk
from kermack.model.printing import expression_text
from kermack.model.scenarios import equations_under, input_name
from kermack.model.strata import Strata

_TOLERATED_RATIO = 1.5
#: Pairs that hold less than this share of all contacts are too few to matter.
_LEAST_SHARE = 0.002


def lopsided_contacts(model: Definition, strata: Strata) -> Iterator[str]:
    written = model.as_written
    places = {("flows", n): f.rate for n, f in written.flows.items()} | {
        ("derived", n): e for n, e in written.derived.items()
    }
    seen = set()
    for path, expression in places.items() if strata.axes else ():
        for node in (node for node in walk(expression) if isinstance(node, Apply) and node.operator == "@"):
            matrix, mixed = node.arguments
            groups = _divisor(model, mixed)
            if groups is not None and (text := expression_text(matrix)) not in seen:
                seen.add(text)
                if complaint := _complaint(model, strata, matrix, groups):
                    yield model.source.describe(path, f"The contacts in '{text}' do not match up: {complaint}")


def _divisor(model: Definition, mixed: Expression) -> Expression | None:
    """The N of `C @ (I / N)`. With no such division, the matrix is not one of contacts for each person."""
    for expression in (mixed, *reversed(needed(model.as_written.derived, mixed).values())):
        for node in (node for node in walk(expression) if isinstance(node, Apply) and node.operator == "/"):
            divisor, divided = node.arguments[1], {split_name(name)[0] for name in node.names}
            if (
                isinstance(divisor, Name)
                and divisor.name in model.groups
                and divided & set(model.as_written.compartments)
            ):
                return divisor
    return None


def _complaint(model: Definition, strata: Strata, matrix: Expression, groups: Expression) -> str | None:
    contacts, sizes = strata.expand(matrix, hoist=False), strata.expand(groups, hoist=False)
    axis, labels = contacts.axes[0], strata.labels[contacts.axes[0]]
    if axis not in sizes.axes or sizes.is_matrix:
        return None
    inputs = {TIME: 0.0} | {input_name(name): value for name, value in model.inputs.items()}
    found = np.array(
        evaluate([*contacts.items.flat, *sizes.items.flat], inputs, initial_definitions(model, equations_under(model)))
    )
    people = np.moveaxis(found[contacts.items.size :].reshape(sizes.items.shape), sizes.axes.index(axis), 0)
    people = people.reshape(len(labels), -1).sum(axis=1)
    made = people[:, None] * found[: contacts.items.size].reshape(contacts.items.shape) * (people > 0)
    excess = np.where((made > _TOLERATED_RATIO * made.T) & (made > _LEAST_SHARE * made.sum()), made - made.T, 0)
    if not excess.any():
        return None
    first, second = divmod(int(excess.argmax()), len(labels))
    return (
        f"{labels[first]} make {made[first, second]:,.0f} with {labels[second]}, who make {made[second, first]:,.0f} "
        "with them. Row i holds the contacts that one person of group i makes: check that it is not transposed, and "
        "that it was made for this population."
    )
