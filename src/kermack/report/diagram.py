"""The flow diagram as SVG, laid out in columns by the method of Sugiyama, Tagawa and Toda (1981).

Every flow passes through a place of its own in each column that it crosses, so labels and boxes never overlap.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from html import escape
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from kermack.model.definition import Definition

MOST_FLOWS = 60
_BOX_HEIGHT, _GAP, _MARGIN = 38, 26, 14


@dataclass(eq=False)
class _Place:
    column: int
    text: str = ""
    is_box: bool = False
    x: float = 0.0
    y: float = 0.0
    neighbours: list["_Place"] = field(default_factory=list)

    @property
    def width(self) -> float:
        return max(46, 9.5 * len(self.text) + 22) if self.is_box else 6.3 * len(self.text)

    @property
    def height(self) -> float:
        return _BOX_HEIGHT + 20 if self.is_box else 30


def flow_diagram(model: Definition, infected: Collection[str]) -> str:
    ranks = _ranks(model)
    boxes = {name: _Place(2 * rank, name, is_box=True) for name, rank in ranks.items()}
    routes = []
    for name, flow in model.flows.items():
        start = boxes[flow.source] if flow.source else _Place(boxes[str(flow.target)].column - 2)
        end = boxes[flow.target] if flow.target else _Place(start.column + 2)
        step = 1 if end.column > start.column else -1
        between = [_Place(column) for column in range(start.column + step, end.column, step)]
        between[0].text = name
        routes.append([start, *between, end])
    places = list(dict.fromkeys([*boxes.values(), *(place for route in routes for place in route)]))
    for first, second in (pair for route in routes for pair in pairwise(route)):
        first.neighbours.append(second)
        second.neighbours.append(first)
    width, height = _arrange(places)
    return (
        f'<svg class="diagram" viewBox="0 0 {width:.0f} {height:.0f}" style="max-width:{width:.0f}px" role="img" '
        'aria-label="Flow diagram"><defs><marker id="arrow" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="6" '
        'markerHeight="6" orient="auto"><path d="M0 0L10 5L0 10z"/></marker></defs>'
        + "".join(map(_route_markup, routes))
        + "".join(_place_markup(place, place.text in infected) for place in places if place.text)
        + "</svg>"
    )


def _ranks(model: Definition) -> dict[str, int]:
    """Each compartment lies to the right of those that feed it, but for flows that lead back."""
    onward = {
        name: [f.target for f in model.flows.values() if f.source == name and f.target] for name in model.compartments
    }
    finished: list[str] = []
    seen = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for target in onward[name]:
                visit(target)
            finished.append(name)

    for name in model.compartments:
        visit(name)
    order, ranks = finished[::-1], dict.fromkeys(model.compartments, 0)
    for position, name in enumerate(order):
        for target in (target for target in onward[name] if order.index(target) > position):
            ranks[target] = max(ranks[target], ranks[name] + 1)
    return ranks


def _arrange(places: list[_Place]) -> tuple[float, float]:
    columns = [[place for place in places if place.column == column] for column in sorted({p.column for p in places})]
    for sweep in range(24):
        for column in columns if sweep % 2 == 0 else columns[::-1]:
            # The first sweeps look one way, which settles the order. The rest straighten the lines.
            side = (-1, 1)[sweep % 2] if sweep < 5 else 0
            wishes = {}
            for place in column:
                heights = [n.y for n in place.neighbours if side in (0, n.column - place.column)]
                wishes[place] = float(np.mean(heights)) if heights else place.y
            column.sort(key=wishes.__getitem__)
            offsets = np.cumsum([0, *((a.height + b.height) / 2 for a, b in pairwise(column))])
            closest = isotonic_regression(np.array([wishes[place] for place in column]) - offsets).x + offsets
            for place, y in zip(column, closest, strict=True):
                place.y = y
    left, top = float(_MARGIN), min(place.y - place.height / 2 for place in places)
    for column in columns:
        width = max(place.width for place in column)
        for place in column:
            place.x, place.y = left + width / 2, place.y - top
        left += width + _GAP
    return left - _GAP + _MARGIN, max(place.y + place.height / 2 for place in places)


def _route_markup(route: list[_Place]) -> str:
    direction = 1 if route[-1].x > route[0].x else -1

    def port(place: _Place, towards: _Place) -> tuple[float, float]:
        slide = float(np.clip((towards.y - place.y) / 4, -13, 13)) if place.is_box else 0
        return place.x + np.sign(towards.x - place.x) * place.width / 2, place.y + slide

    path = ""
    for first, second in pairwise(route):
        (x0, y0), (x1, y1) = port(first, second), port(second, first)
        stop = x1 - direction * 7 * (second is route[-1])
        middle = (x0 + stop) / 2
        path += (
            f"{'L' if path else 'M'}{x0:.1f} {y0:.1f}C{middle:.1f} {y0:.1f} {middle:.1f} {y1:.1f} {stop:.1f} {y1:.1f}"
        )
        path += f"L{x1:.1f} {y1:.1f}"
    return f'<path class="flow" d="{path}" marker-end="url(#arrow)"/>'


def _place_markup(place: _Place, is_infected: bool) -> str:
    if not place.is_box:
        return f'<text class="label" x="{place.x:.1f}" y="{place.y - 5:.1f}">{escape(place.text)}</text>'
    style = "infected" if is_infected else "box"
    corner = f'x="{place.x - place.width / 2:.1f}" y="{place.y - _BOX_HEIGHT / 2:.1f}"'
    return (
        f'<rect class="{style}" {corner} width="{place.width:.0f}" height="{_BOX_HEIGHT}" '
        f'rx="7"/><text class="name" x="{place.x:.1f}" y="{place.y + 5.5:.1f}">{escape(place.text)}</text>'
    )
