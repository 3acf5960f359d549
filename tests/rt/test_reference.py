"""The answers of EpiEstim 2.2-4 and R0 1.3-1."""

import numpy as np
import pandas as pd
import pytest

from kermack import KermackWarning, estimate_rt
from kermack.rt.serial import discretised

FLU, COVID = {"si_mean": 2.6, "si_sd": 1.5}, {"si_mean": 4.7, "si_sd": 2.9}


@pytest.fixture
def ours(shared):
    def estimate(name, column="I", si_table=None, **options):
        table = si_table and shared / "rt" / si_table
        path = shared / "rt" / f"in_{name}.csv"
        return estimate_rt(path, column=column, date_column="t", si_table=table, **options).set_index("date")

    return estimate


def test_serial_intervals(shared):
    for (mean, sd), rows in pd.read_csv(shared / "rt" / "discr_si.csv").groupby(["mean", "sd"]):
        np.testing.assert_allclose(np.pad(discretised("gamma", mean, sd), (0, 100))[rows.k], rows.p, atol=1e-9)


@pytest.mark.parametrize(
    ("answer", "options"),
    [
        ("flu2009_parametric", FLU),
        ("flu2009_nonparametric", {"si_table": "si_flu2009.csv"}),
        ("vietnam_parametric", COVID),
        ("us_parametric", COVID),
        ("mers2014_imported_parametric", {"si_mean": 6.8, "si_sd": 4.1, "column": "local", "imported": "imported"}),
    ],
)
def test_cori(shared, ours, answer, options):
    theirs = pd.read_csv(shared / "rt" / f"cori_{answer}.csv", index_col="t_end").rename(columns={"median": "q50"})
    found = ours(answer.split("_")[0], **options)
    assert list(found.index) == list(theirs.index)
    blank, columns = found["mean"].isna(), ["mean", "sd", "q025", "q50", "q975"]
    np.testing.assert_allclose(found[columns][~blank], theirs[columns][~blank], rtol=1e-6)
    # Where we give no number, theirs has the prior's rate of 0.2.
    assert ((theirs["mean"] / theirs.sd**2)[blank] < 0.21).all()


@pytest.mark.parametrize(
    ("answer", "options"),
    [
        ("flu2009_parametric_daily", FLU | {"window": 1}),
        ("flu2009_parametric_weekly", FLU),
        ("vietnam_parametric_weekly", COVID),
    ],
)
def test_wallinga_teunis(shared, ours, answer, options):
    theirs = pd.read_csv(shared / "rt" / f"wt_{answer}.csv", index_col="t_end")["mean"]
    found = ours(answer.split("_")[0], method="wt", end_correction=False, **options)["mean"]
    np.testing.assert_allclose(found[theirs.index], theirs, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(("corrected", "column"), [(True, "R"), (False, "R_uncorrected")])
def test_the_end_correction(shared, ours, corrected, column):
    theirs = pd.read_csv(shared / "rt" / "r0pkg_germany1918_td.csv", index_col="t")[column]
    found = ours("germany1918", si_table="r0pkg_gt_gamma_2.6_1.csv", method="wt", window=1, end_correction=corrected)
    np.testing.assert_allclose(found["mean"].fillna(0), theirs, rtol=1e-6)


def test_active_cases_give_the_reported_mean_and_a_warning(shared, ours):
    theirs = pd.read_csv(shared / "rt" / "r0pkg_vietnam_active_td.csv", index_col="t").R
    with pytest.warns(KermackWarning, match="sounds like active"), pytest.warns(KermackWarning, match="more smoothly"):
        found = ours("vietnam", "active_student", "r0pkg_vietnam_active_gt.csv", method="wt", window=1)["mean"]
    np.testing.assert_allclose(found[theirs.index], theirs, rtol=1e-6)
    assert found[theirs.index].mean() == pytest.approx(1.171271, abs=1e-6)


def test_one_r_for_a_period(shared, ours):
    theirs = pd.read_csv(shared / "rt" / "r0pkg_germany1918_scalar.csv", index_col="method")
    early, columns = {"si_table": "r0pkg_gt_gamma_2.6_1.csv", "until": 27}, ["mean", "q025", "q975"]
    growth = ours("germany1918", method="eg", si_histogram=True, **early)
    np.testing.assert_allclose(growth[columns].iloc[0], theirs.loc["EG"], atol=1e-3)
    assert ours("germany1918", method="ml", **early)["mean"].item() == pytest.approx(theirs.estimate["ML"], abs=1e-3)
    np.testing.assert_allclose(
        ours("germany1918", method="ar", population=1e5)[columns].iloc[0], theirs.loc["AR"], atol=1e-6
    )
    outbreak = estimate_rt(pd.DataFrame({"day": [1], "cases": [0.31 * 1732]}), method="ar", population=1732)
    np.testing.assert_allclose(outbreak[columns].iloc[0], theirs.loc["AR_woodall"], atol=1e-5)


def test_vietnam_from_the_jhu_file(shared):
    path = shared / "cases" / "time_series_covid19_confirmed_global.csv"
    found = estimate_rt(path, where={"country": "Vietnam"}, **COVID).set_index("date").loc[["2020-03-22", "2020-04-15"]]
    np.testing.assert_allclose(found[["mean", "q025", "q975"]], [[1.56, 1.19, 1.99], [0.66, 0.39, 1.01]], atol=0.005)
