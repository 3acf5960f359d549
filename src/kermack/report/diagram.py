"""The flow diagram as SVG, laid out in columns by the method of Sugiyama, Tagawa and Toda (1981).

Every flow passes through a place of its own in each column that it crosses, so labels and boxes never overlap.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from html import escape
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from kermack.language import tr
from kermack.model.definition import Definition, Flow
from kermack.model.printing import ends_text

MOST_FLOWS = 60
_BOX_HEIGHT, _GAP, _MARGIN = 38, 26, 14
_MOST_PIXELS = 8_000
# The look is in attributes, not a style sheet, so that the picture is the same in a word processor.
_LINE = 'fill="none" stroke="#7b8794" stroke-width="1.4"'
_BOXES = {"box": 'fill="#f2f8fc" stroke="#0072b2"', "infected": 'fill="#fbdcc2" stroke="#d55e00"'}


@dataclass(eq=False)
class _Place:
    column: int
    text: str = ""
    is_box: bool = False
    #: Where the lines of a flow with several sources or targets meet.
    is_junction: bool = False
    x: float = 0.0
    y: float = 0.0
    neighbours: list["_Place"] = field(default_factory=list)

    @property
    def width(self) -> float:
        return max(46, 9.5 * len(self.text) + 22) if self.is_box else 6.6 * len(self.text)

    @property
    def height(self) -> float:
        return _BOX_HEIGHT + 20 if self.is_box else 30


def flow_diagram(model: Definition, infected: Collection[str]) -> str:
    """To go within a page, where a wide one scrolls. Strata and stages are not drawn apart."""
    width, _, drawing = _drawing(model, infected)
    return f'<svg class="diagram" style="min-width:{0.75 * width:.0f}px;max-width:{width:.0f}px" {drawing}</svg>'


def diagram_file(model: Definition, infected: Collection[str], form: str) -> bytes:
    """To stand alone, as svg, png or pdf."""
    width, height, drawing = _drawing(model, infected)
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" {drawing}</svg>\n'
    if form == "svg":
        return svg.encode()
    import vl_convert

    scale = min(3.0, _MOST_PIXELS / max(width, height))
    return vl_convert.svg_to_png(svg, scale=scale) if form == "png" else vl_convert.svg_to_pdf(svg)


def _drawing(model: Definition, infected: Collection[str]) -> tuple[float, float, str]:
    """The width, the height, and the markup from the last attributes of <svg> on."""
    model, shaded = model.as_written, {re.split(r"[\[:]", name)[0] for name in infected}
    boxes = {name: _Place(2 * rank, name, is_box=True) for name, rank in _ranks(model).items()}
    routes = [route for name, flow in model.flows.items() if flow.changes for route in _routes(name, flow, boxes)]
    places = list(dict.fromkeys([*boxes.values(), *(place for route in routes for place in route)]))
    for first, second in (pair for route in routes for pair in pairwise(route)):
        first.neighbours.append(second)
        second.neighbours.append(first)
    (width, height), title = _arrange(places), tr("Flow diagram")
    markup = (
        f'viewBox="0 0 {width:.0f} {height:.0f}" role="img" aria-label="{title}" text-anchor="middle" '
        'font-family="Helvetica, Arial, Liberation Sans, sans-serif"><defs><marker id="arrow" viewBox="0 0 10 10" '
        'refX="9" refY="5" markerWidth="6" markerHeight="6" orient="auto"><path d="M0 0L10 5L0 10z" fill="#7b8794"/>'
        '</marker></defs><rect width="100%" height="100%" fill="#fff"/>'
        + "".join(map(_route_markup, routes))
        + "".join(_place_markup(place, place.text in shaded) for place in places if place.text)
    )
    return width, height, markup


def _ends(flow: Flow, sign: int) -> list[str]:
    return [name for name, change in flow.changes if sign * change > 0]


def _routes(name: str, flow: Flow, boxes: Mapping[str, _Place]) -> Iterator[list[_Place]]:
    """One line for a plain flow. With several sources or targets, one from each source and one to each target."""
    sources, targets = ([boxes[end] for end in _ends(flow, sign)] for sign in (-1, 1))
    sources = sources or [_Place(min(target.column for target in targets) - 2)]
    targets = targets or [_Place(max(source.column for source in sources) + 2)]
    first, last = min(source.column for source in sources), max(source.column for source in sources)
    column = first - 1 if all(target.column < first for target in targets) else last + 1
    text = name if all(abs(change) == 1 for _, change in flow.changes) else f"{name} ({ends_text(flow, '→')})"
    label = _Place(column, text, is_junction=len(sources) + len(targets) > 2)

    def leg(start: _Place, end: _Place) -> list[_Place]:
        step = 1 if end.column > start.column else -1
        return [start, *map(_Place, range(start.column + step, end.column, step)), end]

    if label.is_junction:
        yield from (*(leg(source, label) for source in sources), *(leg(label, target) for target in targets))
    else:
        yield leg(sources[0], label) + leg(label, targets[0])[1:]


def _ranks(model: Definition) -> dict[str, int]:
    """Each compartment lies to the right of those that feed it, but for flows that lead back."""
    position = {name: index for index, name in enumerate(model.compartments)}
    links = [(source, target) for f in model.flows.values() for source in _ends(f, -1) for target in _ends(f, 1)]
    feeders: dict[str, set[str]] = {name: set() for name in model.compartments}
    # In a circle, the link that leads back is the last one met, so they are taken in the order of their sources.
    for source, target in sorted(links, key=lambda link: position[link[0]]):
        if target not in feeders[source]:
            for name in (name for name, own in feeders.items() if name == target or target in own):
                feeders[name] |= {source, *feeders[source]}
    ranks = dict.fromkeys(model.compartments, 0)
    for name in sorted(feeders, key=lambda name: len(feeders[name])):
        ranks[name] = max((ranks[feeder] + 1 for feeder in feeders[name]), default=0)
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
    arrow = "" if route[-1].is_junction else ' marker-end="url(#arrow)"'
    return f'<path class="flow" d="{path}" {_LINE}{arrow}/>'


def _place_markup(place: _Place, is_infected: bool) -> str:
    left, text = place.x - place.width / 2, escape(place.text)
    if place.is_box:
        style = "infected" if is_infected else "box"
        return (
            f'<rect class="{style}" x="{left:.1f}" y="{place.y - _BOX_HEIGHT / 2:.1f}" width="{place.width:.0f}" '
            f'height="{_BOX_HEIGHT}" rx="7" {_BOXES[style]} stroke-width="1.5"/><text class="name" x="{place.x:.1f}" '
            f'y="{place.y + 5.5:.1f}" fill="#1f2933" font-size="16" font-weight="600">{text}</text>'
        )
    label = f'<text class="label" x="{place.x:.1f}" y="{place.y - 5:.1f}" fill="#52606d" font-size="12">{text}</text>'
    bar = f'<rect x="{left:.1f}" y="{place.y - 1.5:.1f}" width="{place.width:.1f}" height="3" fill="#7b8794"/>'
    return label + bar * place.is_junction
