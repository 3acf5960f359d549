"""The exact likelihood of deterministic trajectories."""

import numpy as np

from kermack.arrays import Floats
from kermack.engines.jit import kernel
from kermack.engines.simd.bridge import call, load, store
from kermack.engines.simd.lanes import WIDTH
from kermack.inference.densities import Evidence, add_column


@kernel
def score_trajectories(
    evidence: Evidence,
    flow_rows: tuple[int, int],
    time_row: int,
    frame: Floats,
    times: Floats,
    rows: Floats,
    cells: Floats,
    terms: Floats,
) -> Floats:
    """Each lane's log-likelihood, for `rows[column, time, lane]`. `frame` gives the parameters, and is overwritten.

    Unless it is empty, `cells[time, column]` gets the first lane's log density and the distribution's two arguments,
    and `terms[time, lane]` the log-likelihood so far.
    """
    lanes = frame.shape[1]
    total, density, arguments = np.zeros(lanes), np.empty(lanes), np.empty((2 * len(evidence.families), lanes))
    for row in range(len(times)):
        for column in range(len(rows)):
            adds_up = flow_rows[0] <= column < flow_rows[1] and row > 0 and not evidence.closes[row - 1]
            for lane in range(0, lanes, WIDTH):
                value = load(rows, column, row, lane)
                store(value + load(frame, column, lane) if adds_up else value, frame, column, lane)
        if not evidence.informative[row]:
            continue
        for lane in range(0, lanes, WIDTH):
            store(times[row], frame, time_row, lane)
        call(evidence.arguments, frame, arguments)
        for column in range(len(evidence.families)):
            if np.isnan(evidence.values[row, column]):
                continue
            add_column(evidence, row, column, arguments, density, total)
            if len(cells):
                first, second = arguments[2 * column], arguments[2 * column + 1]
                cells[row, column, 0], cells[row, column, 1], cells[row, column, 2] = density[0], first[0], second[0]
        for lane in range(lanes if len(terms) else 0):
            terms[row, lane] = total[lane]
    return total
