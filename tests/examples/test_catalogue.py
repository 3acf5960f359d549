"""Each example gives the figures that independent solvers give for it."""

import json

import numpy as np
import pytest
from helpers import assert_mean
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import kermack
from kermack.examples import example_paths, read_source


def run(name, **options):
    return kermack.load(name).simulate(**options).isel(run=0)


def state(result, day, names="SEIR"):
    return [float(result[name].sel(t=day)) for name in names]


def peak(result, days=slice(None)):
    infectious = result["I"].sel(t=days)
    return float(infectious.max()), int(infectious.idxmax())


def final_size(reproduction, susceptible=1.0):
    """The share that is ever infected, if nobody is immune at the start."""
    return brentq(lambda z: 1 - z - susceptible * np.exp(-reproduction * z), 1e-3, 1)


def test_sir_has_the_final_size_of_its_r0():
    result = run("sir", days=1000, parameters={"I0": 1e-4})
    assert state(result, 1000, "R")[0] / 100_000 == pytest.approx(0.582812, abs=1e-6)


def test_sir_peaks_where_the_susceptible_share_is_one_over_r0():
    result = run("sir")
    day = peak(result)[1]
    assert result["S"].sel(t=day + 1) < 100_000 / 1.5 < result["S"].sel(t=day - 1)


def test_sis_settles_at_its_endemic_level():
    assert state(run("sis", days=400), 400, "I") == pytest.approx([100_000 * (1 - 1 / 1.5)])


def test_sird_kills_its_share_of_cases():
    recovered, dead = state(run("sird", days=400), 400, "RD")
    assert dead / (recovered + dead) == pytest.approx(0.01 / 0.21)


@pytest.mark.parametrize(("name", "reproduction"), [("seir", 2.8), ("seaiqr", 0.6 * (0.2 * 7 + 0.6 / (1 / 7 + 1 / 3)))])
def test_final_size(name, reproduction):
    expected = 1e6 * final_size(reproduction, susceptible=0.9999)
    assert state(run(name, days=1500), 1500, "R") == pytest.approx([expected], rel=1e-5)


def test_seirs_settles_where_each_case_causes_one():
    others = 1e6 * (1 - 1 / 2.8) * np.array([7, 14, 365]) / 386
    assert state(run("seirs", days=10_000), 10_000) == pytest.approx([1e6 / 2.8, *others], rel=1e-5)


def test_sir_weekly_takes_the_steps_of_a_hand_calculation():
    result = run("sir-weekly")
    assert state(result, 1, "SIR") == pytest.approx([788.8, 14.7, 3.5], abs=1e-9)
    assert state(result, 8, "SIR") == pytest.approx([37.29016, 230.69463, 539.01520], abs=1e-5)


def test_hong_kong_flu():
    size, day = peak(run("hong-kong-flu"))
    assert (round(100 * size / 7_900_010, 2), day) == (6.30, 74)


def test_sir_exact_follows_its_closed_form_and_ordinary_sir_does_not():
    result = run("sir-exact")
    k, g = 10 / 990, np.exp(0.3 * result.t.values)
    susceptible = 990 * ((1 + k) / (1 + k * g)) ** (0.5 / 0.3)
    np.testing.assert_allclose([result["S"], result["I"]], [susceptible, k * g * susceptible], rtol=1e-5, atol=1e-5)
    assert state(result, 20, "SI") == pytest.approx([67.17036, 273.72178], abs=2e-4)
    ordinary = run("sir", parameters={"beta": 0.5, "I0": 1000})
    assert np.array(state(ordinary, 20, "SI")) / 100 == pytest.approx([268.8462, 209.7276], abs=2e-4)


@pytest.mark.parametrize(
    ("name", "size", "day"),
    [
        ("city", 8339.03, 12),
        ("city-vaccination", 6853.01, 8),
        ("city-waning", 7039.18, 9),
        ("city-seasons", 18628.47, 112),
        ("city-visitors", 10589.81, 15),
    ],
)
def test_city_peaks(name, size, day):
    assert peak(run(name)) == pytest.approx((size, day), abs=0.01)


def test_city_recovers():
    assert state(run("city"), 80, "R") == pytest.approx([20820.10], abs=0.01)


def test_city_waning_becomes_endemic():
    assert state(run("city-waning", days=2000), 2000) == pytest.approx([3000, 1024.390, 2048.780, 14926.829], abs=0.01)


def test_city_seasons_has_a_wave_each_year():
    result = run("city-seasons")
    waves = [peak(result, slice(365 * (year - 1), 365 * year))[0] for year in (2, 10)]
    assert waves == pytest.approx([4945.82, 4821.41], abs=0.02)


def test_city_births(write):
    assert state(run("city-births"), 200) == pytest.approx([9811.03, 3066.03, 5435.42, 38771.44], abs=0.01)
    held = read_source("city-births").text.replace("[parameters]", "[parameters]\nN = 21000")
    assert state(run(write("held.toml", held)), 200, "I") == pytest.approx([2439.08], abs=0.01)


def test_city_visitors_stay():
    assert sum(state(run("city-visitors"), 80)) == pytest.approx(23_500)


def test_city_ages():
    infectious = state(run("city-ages"), 50, ["I[child]", "I[adult]", "I[elder]"])
    assert infectious == pytest.approx([207.31, 16.00, 1019.56], abs=0.01)


def test_with_no_travel_each_region_is_a_model_of_its_own():
    together = run("regions", parameters={"mobility": 0, "I0": 20})
    for region, people, density in (("city", 1e6, 1.2), ("town", 4e5, 1.0), ("country", 2e5, 0.8)):
        sizes = people * np.array([0.25, 0.75])

        def slopes(t, y, sizes=sizes, density=density):
            s, e, i = y.reshape(3, 2)
            infection = 0.035 * density * s * (np.array([[6, 6], [2, 8]]) @ (i / sizes))
            return np.concatenate([-infection, infection - e / 4, e / 4 - i / 6])

        alone = solve_ivp(slopes, (0, 300), [*(sizes - [5, 15]), 0, 0, 5, 15], t_eval=range(301), rtol=1e-10, atol=1e-9)
        found = [together[f"I[{age},{region}]"] for age in ("child", "adult")]
        np.testing.assert_allclose(found, alone.y[4:], rtol=1e-4, atol=1e-3)


def test_travel_carries_the_outbreak_and_keeps_each_region_at_its_size():
    result = run("regions")
    assert result["R[adult,country]"][-1] > 50_000
    assert run("regions", parameters={"mobility": 0})["R[adult,country]"][-1] == 0
    np.testing.assert_allclose(sum(result[f"{name}[adult,country]"] for name in "SEIR"), 150_000, rtol=1e-8)


def relapse(runs=200, days=300, **parameters):
    return kermack.load("relapse").simulate(runs=runs, days=days, parameters=parameters, seed=1)


@pytest.mark.parametrize(
    ("parameters", "persists"),
    [
        ({"beta1": 0.011, "beta2": 0.011, "sigma1": 0.2}, False),
        ({}, True),
        ({"sigma2": 0.8, "sigma3": 0.8}, False),
    ],
)
def test_relapse_dies_out_or_persists_and_stays_positive(parameters, persists):
    result = relapse(**parameters)
    assert result[list("SEIR")].to_array().min() > 0
    infected = (result["E"] + result["I"]).sel(t=300)
    assert infected.min() > 0.01 if persists else infected.max() < 1e-6


ENDEMIC = [
    ({"beta1": 0.95, "beta2": 0.95}, [0.315789, 2.421053, 0.807018, 4.035088]),
    ({"beta1": 0.9, "beta2": 0.8, "gamma": 0.5, "epsilon": 0.55}, [0.348974, 2.351931, 0.811011, 4.055053]),
]


@pytest.mark.parametrize(("parameters", "endemic"), ENDEMIC)
def test_relapse_without_noise_settles(parameters, endemic):
    assert state(run("relapse", engine="ode", parameters=parameters), 365) == pytest.approx(endemic, abs=2e-6)


def test_halving_small_noise_quarters_the_squared_distance_from_the_endemic_state():
    parameters, endemic = ENDEMIC[0]

    def distance(scale):
        noise = {f"sigma{i}": scale * size for i, size in enumerate((0.2, 0.1, 0.1, 0.1), 1)}
        result = relapse(**parameters, **noise).sel(t=slice(100, None))
        return sum((result[name] - level) ** 2 for name, level in zip("SEIR", endemic, strict=True)).mean("t")

    larger = distance(0.25)
    assert_mean(4 * distance(0.125), float(larger.mean()), float(larger.std()) / np.sqrt(len(larger)))


def test_the_network_report_answers_every_question(tmp_path):
    page = kermack.load("network").report(tmp_path, seed=1).read_text(encoding="utf-8")
    for part in ("Who meets whom", "Mean field", "Will it take off?", "Whom to vaccinate", "Distancing", "Scenarios"):
        assert part in page
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    doses = {row["strategy"]: row for row in summary["immunization"]["comparison"] if row["doses"] == 150}
    assert doses["best"]["mean"] < doses["degree"]["mean"] < doses["acquaintance"]["low"] < doses["random"]["low"]
    assert min(summary["distancing"], key=lambda row: row["mean"])["measure"] == "bridges"
    assert len((tmp_path / "immunize.csv").read_text(encoding="utf-8").split()) == 151


@pytest.mark.parametrize("name", [n for n in example_paths() if not {"[data]", "[network]"} & {*read_source(n).lines}])
def test_each_unfitted_example_has_a_report(name, tmp_path):
    model = kermack.load(name)
    page = model.report(tmp_path / "out", seed=1).read_text(encoding="utf-8")
    assert f"<h1>{model.name}</h1>" in page
    assert 'aria-label="Flow diagram"' in page
