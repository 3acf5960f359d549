import json

import pytest

import kermack

MODEL = """
[compartments]
I = 0
[parameters]
people = 1
rate = { value = 1, prior = "gamma(2, 1)" }
[flows]
arrival = "-> I : rate * people"
[observe]
cases = "poisson(arrival)"
"""


def test_each_place_gets_its_own_exact_posterior(command, write, tmp_path):
    write("m.toml", MODEL)
    write(
        "cases.csv",
        "day,Huế,a/b,typo,unlisted\n"
        + "".join(f"{day},30,8,x{day % 2},1\n" for day in range(1, 11)).replace("x0", "4"),
    )
    write("people.csv", "place,people\nHue,10\na/b,2\ntypo,1\n")
    options = "--by", "column", "--place-values", "people.csv", "--seed", 1, "--out", "fits", "--threads", 1, "--json"
    summary = json.loads(command("fit", "m.toml", "--data", "cases.csv", *options).stdout)
    assert set(summary["failed"]) == {"typo", "unlisted"} and not summary["converged"]
    for place, shape, rate in (("Huế", 302, 101), ("a/b", 82, 21)):
        row = summary["groups"][place]["parameters"]["rate"]
        assert row["mean"] == pytest.approx(shape / rate, abs=4 * row["sd"] / row["ess_bulk"] ** 0.5)
    assert len(list((tmp_path / "fits").iterdir())) == 2 and kermack.load_fit(tmp_path / "fits" / "Huế.nc").converged
