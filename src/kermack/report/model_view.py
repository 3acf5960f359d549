"""A model as a page shows it: what the macros of `model.html` need."""

from collections.abc import Collection
from functools import partial
from typing import Any

from markupsafe import Markup

from kermack.model.definition import Definition
from kermack.model.printing import ends_text, event_text, net_change
from kermack.report.diagram import MOST_FLOWS, flow_diagram
from kermack.report.mathml import math, symbol


def model_view(model: Definition, infected: Collection[str], in_people: bool = True) -> dict[str, Any]:
    written = model.as_written
    return {
        "model": model,
        "written": written,
        "in_people": in_people,
        "diagram": Markup(flow_diagram(model, infected)) if len(written.flows) <= MOST_FLOWS else None,
        "ends": partial(ends_text, arrow="→"),
        "change": partial(net_change, written, by_name=True),
        "event_text": event_text,
        "math": math,
        "symbol": symbol,
    }
