import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean
from scipy import linalg, stats
from scipy.integrate import solve_ivp

import kermack

AGES = {"age": ["child", "adult"]}
FLOWS = {"infection": "S -> I : beta * S * (C @ (I / N))", "recovery": "I -> R : gamma * I"}


def two_ages(flows=None, parameters=None, **tables):
    values = {"beta": 0.05, "gamma": 0.2, "C": [[8, 4], [1, 6]]} | (parameters or {})
    return kermack.Model(
        {"S": [1000, 3960], "I": [0, 40], "R": 0}, FLOWS | (flows or {}), strata=AGES, parameters=values, **tables
    )


def reference_seir(force, people, first, days):
    def slopes(t, y):
        susceptible, exposed, infectious, _ = y.reshape(4, *people.shape)
        infection = susceptible * force(t, infectious / people)
        return np.ravel([-infection, infection - exposed / 4, exposed / 4 - infectious / 5, infectious / 5])

    start = np.ravel([people - first, 0 * people, first + 0 * people, 0 * people])
    return solve_ivp(slopes, (0, days), start, rtol=1e-10, atol=1e-9, max_step=1).y[:, -1].reshape(4, *people.shape)


SEIR = {"onset": "E -> I : E / 4", "recovery": "I -> R : I / 5"}


def test_vietnams_contacts_by_setting_with_schools_closed(shared):
    files = {name: shared / "contacts" / f"vietnam_prem2021_{name}.csv" for name in ("home", "school", "work", "other")}
    census = shared / "contacts" / "vietnam_population_2020.csv"
    people = pd.read_csv(census, index_col=0).population
    model = kermack.Model(
        {"S": "people - 10", "E": 0, "I": 10, "R": 0},
        {"infection": "S -> E : 0.04 * S * (C @ (I / N))", **SEIR},
        # In another order than the files', which their labels put right.
        strata={"age": list(people.index[::-1])},
        parameters={"people": {"file": census}} | {name: {"file": path} for name, path in files.items()},
        derived={"C": "home + school + work + other"},
        scenarios={"closed": [{"from": 20, "scale": {"school": 0}}]},
    )
    matrices = {name: pd.read_csv(path, index_col=0).values for name, path in files.items()}

    def force(t, share):
        return 0.04 * (sum(matrices.values()) - (t >= 20) * matrices["school"]) @ share

    runs = model.simulate(days=90, scenario="closed")
    expected = reference_seir(force, people.values * 1.0, 10, 90)[2]
    np.testing.assert_allclose([runs[f"I[{age}]"][0, -1] for age in people.index], expected, rtol=1e-5)


@pytest.mark.parametrize(("ages", "regions"), [(2, 3), (9, 14)], ids=["written out", "in loops"])
def test_age_by_region_matches_array_arithmetic(ages, regions):
    random = np.random.default_rng(1)
    people, contacts, visits = (
        random.uniform(1e3, 1e5, (ages, regions)),
        random.random((ages, ages)),
        random.random((regions, regions)),
    )
    density = random.uniform(0.5, 1.5, regions) / ages / regions
    model = kermack.Model(
        {"S": "people - 5", "E": 0, "I": 5, "R": 0},
        {"infection": "S -> E : (2 + sin(t)) * density * S * (V @ (C @ (I / N)))", **SEIR},
        strata={"age": [f"a{n}" for n in range(ages)], "region": [f"r{n}" for n in range(regions)]},
        parameters={"people": people.T, "C": contacts, "V": visits, "density": density},
    )
    expected = reference_seir(lambda t, share: (2 + np.sin(t)) * density * (contacts @ share @ visits.T), people, 5, 40)
    runs = model.simulate(days=40)
    assert list(runs)[:2] == ["S[a0,r0]", "S[a0,r1]"]
    np.testing.assert_allclose(runs.to_array()[: expected.size, 0, -1], expected.ravel(), rtol=1e-6)


def test_sums_and_single_strata():
    derived = {"all": "sum(S)", "by_region": "sum(S, age)", "one": "S[adult, south]", "young": "S[child]"}
    model = kermack.Model(
        {"S": {"value": [[1, 2], [4, 8]], "along": ["region", "age"]}},
        {"f": "-> S[child] : 0"},
        strata=AGES | {"region": ["north", "south"]},
        derived=derived,
        show=list(derived),
    )
    start = {name: float(values[0, 0]) for name, values in model.simulate(days=1).items()}
    wanted = {"all": 15, "by_region[north]": 3, "by_region[south]": 12, "one": 8, "young[south]": 4, "f[north]": 0}
    assert start.items() >= wanted.items()


@pytest.mark.parametrize("engine", ["ode", "gillespie"])
def test_travel_and_ageing_follow_their_generator(engine):
    travel = np.array([[0, 0.1, 0], [0.3, 0, 0.2], [0.05, 0, 0]])
    model = kermack.Model(
        {"S": {"value": [[500, 0, 0], [0, 0, 0]], "stages": 2}, "D": 3},
        {"none": "-> D : 0"},
        strata=AGES | {"region": ["a", "b", "c"]},
        parameters={"M": travel},
        movement={
            "travel": {"rates": "M", "compartments": ["S"]},
            "ageing": {"rates": 0.1, "along": "age", "compartments": ["S"]},
        },
    )
    end = model.simulate(engine=engine, days=5, runs=2000, seed=1).isel(t=-1)
    shares = linalg.expm(5 * (travel - np.diag(travel.sum(axis=1))))[0]
    for region, share in zip("abc", shares, strict=True):
        assert_mean(end[f"S[adult,{region}]"], 500 * share * (1 - np.exp(-0.5)), 1e-4)
    assert (end["D[adult,a]"] == 3).all()


def test_a_flow_can_lead_from_one_stratum_to_another():
    runs = two_ages({"ageing": "S[child] -> S[adult] : 0.1 * S[child]"}).simulate(parameters={"beta": 0}, days=10)
    assert runs["S[adult]"][0, -1] == pytest.approx(4960 - 1000 / np.e)


def test_a_stratified_parameter_is_set_whole_or_in_part():
    model = two_ages(parameters={"gamma": [0.1, 0.3], "beta": 0}, scenarios={"s": [{"scale": {"gamma[adult]": 2}}]})
    for options, rate in [
        ({}, 0.3),
        ({"parameters": {"gamma": 0.5}}, 0.5),
        ({"parameters": {"gamma[child]": 9}}, 0.3),
        ({"scenario": "s"}, 0.6),
    ]:
        assert model.simulate(days=1, **options)["I[adult]"][0, 1] == pytest.approx(40 * np.exp(-rate))


def test_each_stratum_is_fitted_to_its_own_column_and_the_fit_stands_alone(write, tmp_path):
    contacts = write("contacts.csv", ",child,adult\nchild,8,4\nadult,1,6\n")
    truth = two_ages(parameters={"gamma": [0.15, 0.3]}).simulate(days=40).isel(run=0, t=slice(1, None))
    random = np.random.default_rng(1)
    data = pd.DataFrame({"day": truth.t, **{f"ill[{age}]": random.poisson(truth[f"I[{age}]"]) for age in AGES["age"]}})
    unknown = {"gamma": {"value": [0.2, 0.2], "prior": "lognormal(0.2, 1)"}, "C": {"file": contacts}}
    two_ages(parameters=unknown, observe={"ill": "poisson(I)"}).fit(data, seed=1).save(tmp_path / "fit.nc")
    contacts.unlink()
    fit = kermack.load_fit(tmp_path / "fit.nc")
    summary = fit.summary()
    assert fit.converged and np.all(np.abs(summary["mean"] - [0.15, 0.3]) < 4 * summary.sd)
    assert "By age" in fit.report(tmp_path).read_text(encoding="utf-8")


def test_a_transposed_contact_matrix_is_doubted():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        two_ages()
    with pytest.warns(kermack.KermackWarning, match="adult make 16,000 with child, who make 1,000"):
        two_ages(parameters={"C": [[8, 1], [4, 6]]})


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"parameters": {"gamma": [1, 2, 3]}}, "3 values, but age has 2"),
        ({"parameters": {"C": [[1, 2], [3]]}}, "same length"),
        ({"flows": {"infection": "S -> I : beta * S * C @ (I / N)"}}, "with the brackets"),
        ({"flows": {"infection": "S -> I : gamma @ I"}}, "needs a matrix on its left"),
        ({"flows": {"recovery": "I -> R : I[chld]"}}, "Did you mean 'child'"),
        ({"flows": {"recovery": "I[child] -> R[child] : I"}}, r"Use sum\(...\)"),
        ({"flows": {"recovery": "I -> R : sum(I, ag)"}}, "Did you mean 'age'"),
        ({"scenarios": {"s": [{"scale": {"beta": [1, 0.5]}}]}}, "declare it as a list"),
        ({"parameters": {"C": {"file": "absent.csv"}}}, "no such file"),
    ],
)
def test_mistakes_with_strata_are_explained(change, complaint):
    with pytest.raises(kermack.KermackError, match=complaint):
        two_ages(**change)


def test_a_list_that_fits_two_strata_is_refused_and_so_is_a_huge_model():
    with pytest.raises(kermack.KermackError, match="along"):
        kermack.Model({"S": [1, 2]}, {"f": "S -> : S"}, strata=AGES | {"sex": ["f", "m"]})
    with pytest.raises(kermack.KermackError, match="past the limit"):
        kermack.Model({"S": 1}, {"f": "S -> : S"}, strata={axis: list(range(100)) for axis in "abc"})


@pytest.mark.parametrize("engine", ["ode", "gillespie"])
def test_stages_make_the_stay_erlang_and_keep_the_exits_shares(engine):
    flows = {"well": "E -> R : 0.15 * E", "ill": "E -> I : E * 0.05"}
    runs = kermack.Model({"E": {"value": 100, "stages": 3}, "I": 0, "R": 0}, flows).simulate(
        engine=engine, days=8, runs=2000, seed=1
    )
    assert list(runs) == ["E", "I", "R", "well", "ill"]
    for day in (2, 5, 8):
        gone = 100 * stats.gamma(3, scale=5 / 3).cdf(day)
        assert_mean(runs.E[:, day], 100 - gone, 1e-4)
        assert_mean(runs.I[:, day], gone / 4, 1e-4)


def test_an_exit_from_stages_must_be_a_rate_for_each_person():
    with pytest.raises(kermack.KermackError, match=r"sigma \* E"):
        kermack.Model({"E": {"value": 9, "stages": 2}}, {"f": "E -> : 3"})


def test_a_schedule_steps_or_runs_in_straight_lines():
    points = [[0, 10], [dt.date(2024, 1, 3), "2 * a"], [3.5, 0]]
    for interpolate, expected in (("step", [10, 10, 40, 20, 0]), ("linear", [17.5, 32.5, 80 / 3, 10 / 3, 0])):
        doses = {"doses": {"schedule": points, "interpolate": interpolate}, "a": 20}
        model = kermack.Model({"V": 0}, {"jab": "-> V : doses"}, parameters=doses, start=dt.date(2024, 1, 1))
        np.testing.assert_allclose(model.simulate(days=5).jab[0, 1:], expected, atol=1e-6)


@pytest.mark.parametrize("engine", ["ode", "euler"])
def test_a_parameter_follows_a_column_of_a_table(write, engine):
    doses = np.random.default_rng(1).integers(0, 1000, 400)
    table = pd.DataFrame({"date": pd.date_range("2023-12-30", periods=400), "doses": doses})
    column = {"doses": {"file": write("doses.csv", table.to_csv(index=False)), "column": "doses"}}
    model = kermack.Model({"V": 0}, {"jab": "-> V : doses"}, parameters=column, start=dt.date(2024, 1, 1), days=365)
    np.testing.assert_allclose(model.simulate(engine=engine).jab[0, 1:], doses[2:367], atol=1e-6)


@pytest.mark.parametrize("text", ["adult,child\n6,1\n4,8", "adult,6,1\nchild,4,8", ",X1,X2\nadult,6,1\nchild,4,8"])
def test_labels_on_one_side_of_a_matrix_order_both(write, text):
    assert two_ages(parameters={"C": {"file": write("c.csv", text)}}).parameters == two_ages().parameters


def test_pandas_labels_put_values_in_order():
    ages, contacts = ["adult", "child"], [[6, 1], [4, 8]]
    expected = two_ages(parameters={"gamma": [0.1, 0.3]}).parameters
    for matrix in (pd.DataFrame(contacts, ages, ages), pd.DataFrame(contacts, columns=ages), [[8, 4], [1, 6]]):
        assert (
            two_ages(parameters={"C": matrix, "gamma": {"value": pd.Series([0.3, 0.1], ages)}}).parameters == expected
        )
    with pytest.raises(kermack.KermackError, match=r"'gamma'.*another order than age, and kid match none"):
        two_ages(parameters={"gamma": pd.Series([0.3, 0.1], ["adult", "kid"])})


def test_what_is_written_and_does_nothing_gets_a_warning():
    with pytest.warns(kermack.KermackWarning, match="one value for all strata"):
        two_ages(parameters={"gamma": {"prior": "uniform(0, 1)", "along": "age"}})
    with pytest.warns(kermack.KermackWarning, match="Only the value on day 0"):
        kermack.Model({"S": {"schedule": [[0, 1], [5, 100]]}}, {"leaving": "S -> : S"})
