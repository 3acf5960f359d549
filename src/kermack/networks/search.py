"""The default choice of whom to protect. No one method wins on every network, so several are tried and simulated.

Giving back greedily on sampled outbreaks wins where doses can cut the network apart, and message passing where they can
only thin it. The best of each is then improved by protecting some more people and giving back as many.
"""

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.data.graph import Graph
from kermack.networks.clusters import Samples, give_back, sample_outbreaks
from kermack.networks.disease import Disease
from kermack.networks.messages import choose_by_messages
from kermack.networks.rankings import Random
from kermack.progress import report_progress

# Work is counted in people and contacts visited, never in seconds, so that a seed gives one answer on any machine.
_SAMPLE_WORK, _FEWEST_SAMPLES, _MOST_SAMPLES = 2_000_000, 8, 256
_EXCHANGE_WORK, _MOST_ROUNDS = 55_000_000, 60
_MESSAGE_WORK, _FEWEST_STEPS, _MOST_STEPS = 1_500_000, 4, 40
_TRIAL_WORK, _FEWEST_RUNS, _MOST_RUNS = 15_000_000, 8, 4_000
_GREEDY_WORK = 10_000_000
_FIRST_CAUTIONS, _CAUTIONS = (8.0, 32.0, 2.0), (0.0, 2.0, 8.0, 32.0)
#: The shares of the doses that a round protects besides.
_EXTRAS = (0.1, 0.3, 1.0)


def best_choice(
    graph: Graph, disease: Disease, doses: int, busiest: Integers, random: Random, effort: float
) -> Integers:
    """The most needed come first. `busiest` is everyone by recomputed degree."""
    chances, seed = disease.chances(graph.weights), int(random.integers(2**62))
    each, left = graph.size + 2 * chances.sum(), graph.size - doses
    count = int(max(min(_SAMPLE_WORK // each, _MOST_SAMPLES) * effort**0.5, _FEWEST_SAMPLES))
    sizes = np.arange(graph.size + 1.0)
    harm = sizes * (1 - (1 - np.minimum(sizes / left, 1)) ** max(disease.first_cases, 1))
    samples = sample_outbreaks(graph, chances, count, harm, random)

    def fewest_cases(choices: list[Integers]) -> Integers:
        reach = disease.shares(graph, choices[0], _FEWEST_RUNS, seed).mean() * 2 * len(chances) + disease.least_work
        runs = int(np.clip(_TRIAL_WORK * effort / reach, _FEWEST_RUNS, _MOST_RUNS))
        return min(choices, key=lambda choice: disease.shares(graph, choice, runs, seed).mean())

    report_progress("Choosing whom to protect")
    steps = int(np.clip(_MESSAGE_WORK * effort / len(chances), _FEWEST_STEPS, _MOST_STEPS))
    thinning = [choose_by_messages(graph, chances, max(disease.first_cases, 1), doses, steps), busiest[:doses]]
    cautions = _FIRST_CAUTIONS[: int(_GREEDY_WORK * effort // (count * each)) + 1]
    cutting = [give_back(samples, busiest, doses, caution) for caution in cautions]
    rounds = min(int(_EXCHANGE_WORK * effort / (count * each)), int(_MOST_ROUNDS * effort))
    starts = [min(cutting, key=lambda found: found[1])[0][:doses], fewest_cases(thinning)]
    tried = [_exchange(graph, chances, samples, start, rounds // 4, random) for start in starts]
    leader = fewest_cases([*tried, starts[1]])
    chosen = fewest_cases([_exchange(graph, chances, samples, leader, rounds // 2, random), leader])
    return give_back(samples, chosen, 0, 0.0)[0]


def _exchange(
    graph: Graph, chances: Floats, samples: Samples, chosen: Integers, rounds: int, random: Random
) -> Integers:
    doses, matrix = len(chosen), graph.matrix(chances)
    least = give_back(samples, chosen, doses, 0.0)[1] if rounds else 0.0
    for turn in range(rounds):
        is_open = np.ones(graph.size)
        is_open[chosen] = 0
        extra = min(int(doses * random.choice(_EXTRAS)) + 1, graph.size - doses)
        scores = (matrix @ is_open) * random.lognormal(0, 0.3, graph.size)
        if turn % 2 == 0:
            # Those around a few of the protected, so that a cut can move to a better place nearby.
            centres = np.zeros(graph.size)
            centres[random.choice(chosen, extra // 8 + 1)] = 1
            scores *= matrix @ centres + 0.01 * chances.mean()
        more = np.argsort(-np.where(is_open, scores, -1), kind="stable")[:extra]
        people, harm = give_back(samples, np.append(chosen, more), doses, random.choice(_CAUTIONS))
        if harm < least:
            chosen, least = people[:doses], harm
    return chosen
