"""A picture of a network: people as dots, coloured by community and sized by their contacts."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from kermack.arrays import Floats, Integers
from kermack.data.graph import Graph
from kermack.language import tr
from kermack.networks.communities import communities_of
from kermack.report.charts import GREY, SERIES
from kermack.report.wording import exact

_MOST_SPRINGS, _MOST_PEOPLE, _MOST_LINES, _MOST_DISCS = 400, 2_500, 1_500, 16
_SIDE, _GOLDEN_ANGLE = 420, np.pi * (3 - 5**0.5)
_COLOURS = [colour for colour in SERIES if colour != "#000000"]


def network_picture(graph: Graph) -> Any:
    community, random = communities_of(graph), np.random.default_rng(0)
    people = random.permutation(graph.size)[:_MOST_PEOPLE]
    if graph.size <= _MOST_SPRINGS:
        places, caption = _by_springs(graph), tr("Colours are communities. Larger dots have more contacts.")
    else:
        community = np.minimum(community, _MOST_DISCS)
        places = _in_discs(graph, community, people)
        caption = tr("Each disc is a community, with its busiest people in the middle.")
    lines = graph.ends[:, np.isfinite(places[graph.ends, 0]).all(axis=0)]
    lines = lines[:, random.permutation(lines.shape[1])[:_MOST_LINES]]
    captions = [caption]
    if graph.size > _MOST_SPRINGS and community.max() == _MOST_DISCS:
        captions.append(tr("The grey disc holds all the smaller communities."))
    if lines.shape[1] < len(graph.weights):
        shown = {"people": exact(len(people)), "contacts": exact(lines.shape[1])}
        captions.append(tr("{people} people and {contacts} contacts are drawn, chosen at random.", **shown))
    places = (places - np.nanmin(places, axis=0)) / np.ptp(places[people], axis=0).max()
    x, y = (
        field(f"{name}:Q", axis=None, scale=alt.Scale(domain=[-0.03, 1.03], nice=False))
        for field, name in ((alt.X, "x"), (alt.Y, "y"))
    )
    ends = pd.DataFrame(np.hstack(list(places[lines])).round(4), columns=["x", "y", "x2", "y2"])
    dots = pd.DataFrame(places[people].round(4), columns=["x", "y"]).assign(
        colour=np.where(community[people] < _MOST_DISCS, np.take(_COLOURS, community[people], mode="wrap"), GREY),
        area=np.clip(
            (0.3 + graph.degrees[people] / graph.degrees.mean()) * min(9_000 / len(people), 50), 2, 260
        ).round(),
    )
    opacity = float(np.clip(150 / len(ends), 0.18, 0.5))
    return alt.layer(
        alt.Chart(ends)
        .mark_rule(color=GREY, opacity=opacity, strokeWidth=0.7, aria=False)
        .encode(x, y, x2="x2", y2="y2"),
        alt.Chart(dots)
        .mark_circle(opacity=0.9, aria=False)
        .encode(x, y, color=alt.Color("colour:N", scale=None), size=alt.Size("area:Q", scale=None)),
    ).properties(width=_SIDE, height=_SIDE, title=alt.Title(tr("Who meets whom"), subtitle=captions))


def _by_springs(graph: Graph) -> Floats:
    import networkx as nx

    # A weak pull between everyone keeps the separate parts from drifting off and shrinking the rest.
    pulls = (graph.matrix().toarray() > 0) + 0.1 / graph.size
    places = nx.spring_layout(nx.from_numpy_array(pulls), iterations=150, seed=0)
    return np.array([places[person] for person in range(graph.size)])


def _in_discs(graph: Graph, community: Integers, people: Integers) -> Floats:
    """Discs around a ring, each filled like a sunflower. Those who are not drawn have no place."""
    radii = np.sqrt(np.bincount(community[people]))
    arcs = 2.25 * radii
    ring = max(arcs.sum() / (2 * np.pi), 1.2 * radii.max())
    turns = (np.cumsum(arcs) - arcs / 2) / arcs.sum() * 2 * np.pi
    ring *= 1.25 if len(radii) < 6 else 1.0
    places = np.full((graph.size, 2), np.nan)
    for number, turn in enumerate(turns):
        members = people[community[people] == number]
        ranks = np.arange(len(members))
        spots = ring * np.exp(1j * turn) + np.sqrt(ranks + 0.5) * np.exp(1j * _GOLDEN_ANGLE * ranks)
        places[members[np.argsort(-graph.degrees[members], kind="stable")]] = np.column_stack([spots.real, spots.imag])
    return places
