import numpy as np
import pytest
from hypothesis import given
from scipy.linalg import expm
from strategies import expressions

import kermack
from kermack.engines.jacobian import jacobian
from kermack.model.evaluate import evaluate
from kermack.model.expression import walk


def test_robertsons_problem_is_handed_over_and_solved():
    flows = {"a": "A -> B : 0.04 * A", "b": "B -> C : 3e7 * B^2", "c": "B -> A : 1e4 * B * C"}
    with pytest.warns(kermack.KermackWarning, match="stiff"):
        runs = kermack.Model({"A": 1, "B": 0, "C": 0}, flows).simulate(days=400)
    np.testing.assert_allclose(
        runs[list("ABC")].to_array()[:, 0, 40], [0.7158270687, 9.185534765e-6, 0.2841637457], rtol=1e-6
    )
    np.testing.assert_allclose((runs.a - runs.c)[0, 1:], -np.diff(runs.A[0]), atol=1e-9)


def test_stiff_and_easy_runs_share_a_sweep_with_breakpoints_and_events():
    flows = {
        "there": "A -> B : fast * A",
        "back": "B -> A : 2 * fast * B",
        "out": "B -> : 0.3 * B if 2 <= t < 2.5 else 0",
    }
    events = {"top_up": {"when": "t >= 4", "set": {"A": "A + 100"}}}
    model = kermack.Model({"A": 1000, "B": 0}, flows, parameters={"fast": 1}, events=events)
    speeds = [1, 1e7, 0.5, 1e6]
    runs = model.simulate(parameters={"fast": speeds}, days=5)
    for run, fast in enumerate(speeds):
        mixing = np.array([[-fast, 2 * fast], [fast, -2 * fast]])
        before = expm(1.5 * mixing) @ expm(0.5 * (mixing - np.diag([0, 0.3]))) @ expm(2 * mixing) @ [1000, 0]
        np.testing.assert_allclose([runs.A[run, 5], runs.B[run, 5]], expm(mixing) @ (before + [100, 0]), rtol=1e-6)  # noqa: RUF005


def test_a_stiff_model_rebounds_from_a_deep_trough():
    flows = {"in": "-> E : (0.1 if t < 100 else 2.1) * I", "onset": "E -> I : 1e8 * E", "out": "I -> : 1.1 * I"}
    runs = kermack.Model({"E": 0, "I": 100}, flows).simulate(days=200)
    np.testing.assert_allclose(runs.I[0, [100, 200]], [100 * np.exp(-100), 100], rtol=1e-4)


@given(expressions(["x", "y"]))
def test_the_jacobian_matches_central_differences(expression):
    point = dict(zip("xy", np.random.default_rng(1).uniform(0.3, 2.7, (2, 8)), strict=True))
    entries, steps = jacobian([expression], {}, ["x", "y"])
    parts = np.broadcast_arrays(*evaluate(list(walk(expression)), point), point["x"])
    # Away from zeros, poles and overflow, where a derivative need not exist.
    tame = np.all((np.abs(parts) < 30) & (np.abs(parts) > 0.03), axis=0)
    for column, name in enumerate("xy"):
        above, below = (evaluate([expression], point | {name: point[name] + h})[0] for h in (1e-6, -1e-6))
        exact = evaluate([entries[0, column]], point, steps)[0] if (0, column) in entries else 0.0
        with np.errstate(all="ignore"):
            assert np.all(np.isclose(exact, (above - below) / 2e-6, rtol=1e-4, atol=1e-6) | ~tame)
