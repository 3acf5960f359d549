import json

import pytest
from clusters import running_cluster

NAMES = ("=1+1", "<b>Huế</b>", "Vinh", "Hà Nội")


@pytest.fixture
def places(write):
    rows = [f"{day},{name},{(n + 1) * (20 + day)}" for day in range(1, 50) for n, name in enumerate(NAMES)]
    return write("places.csv", "\n".join(["day,place,cases", *rows, "49,Lone,3"]))


def test_the_report_of_many_places(command, places, tmp_path):
    done = command(
        "forecast", places, "--by", "place", "--threshold", 200, "--json", "--report", "r.html", "--out", "f.csv"
    )
    summary, page = json.loads(done.stdout), (tmp_path / "r.html").read_text(encoding="utf-8")
    smallest, *_, largest = summary["series"]
    assert list(summary["failed"]) == ["Lone"] and "No result for 'Lone'" in done.stderr
    assert (
        smallest["forecast"][0]["chance_above_threshold"]
        < 0.01
        < 0.9
        < largest["forecast"][0]["chance_above_threshold"]
    )
    assert largest["chance_of_growth"] > 0.5 and largest["track_record"][-1]["forecasts"] == 70
    assert "<b>" not in page and "&lt;b&gt;Huế" in page and str(tmp_path) not in page and "track record" in page
    assert "\n49,'=1+1,cases,1,50,quantile,0.01," in (tmp_path / "f.csv").read_text(encoding="utf-8")


def test_a_backtest_writes_its_tables_and_its_report(command, places, tmp_path):
    done = command("backtest", places, "--by", "place", "--horizon", 1, "--details", "d.csv", "--report", "r.html")
    header, first, *_ = done.stdout.splitlines()
    assert header == "model,location,target,horizon,forecasts,wis,relative_wis,coverage_50,coverage_95,bias"
    assert first.startswith("kermack,all,cases,1,16,")
    assert len((tmp_path / "d.csv").read_text(encoding="utf-8").splitlines()) == 1 + 2 * 16
    assert "a flat forecast" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_forecast_waits_for_no_heavy_library(command, places):
    imported = command("forecast", places, "--where", "place=Vinh", PYTHONPROFILEIMPORTTIME="1").stderr
    assert " numpy\n" in imported
    assert not any(f" {name}\n" in imported for name in ("numba", "scipy", "pandas"))


def test_a_cluster_that_loses_a_worker_gives_the_same_tables(command, places, tmp_path):
    with running_cluster(tmp_path, 2) as (address, (_, worker, _)):
        for arguments in (("forecast",), ("backtest",), ("rt", "--si-mean", 4, "--si-sd", 2)):
            arguments = (*arguments, places, "--by", "place")
            assert command(*arguments, "--cluster", address).stdout == command(*arguments).stdout
            worker.kill()


def test_a_population_that_is_used_up_is_refused(command, write):
    write("flat.csv", "day,cases\n" + "".join(f"{7 * week},1000\n" for week in range(1, 40)))
    assert "leaves nobody" in command("forecast", "flat.csv", "--population", 20_000, expect=2).stderr
    assert "Few of the population" in command("forecast", "flat.csv", "--population", 28_000).stderr


def test_a_saved_fit_forecasts_as_it_does_in_python(command, school_fit, tmp_path):
    school_fit.save(tmp_path / "fit.nc")
    rows = json.loads(command("forecast", "fit.nc", "--horizon", 3, "--json").stdout)["series"][0]["forecast"]
    medians = school_fit.forecast(3).reported_in_bed.quantile(0.5, "run", method="inverted_cdf")
    assert [(row["date"], row["q50"]) for row in rows] == list(zip((15, 16, 17), medians.values, strict=True))
    assert "is a saved fit" in command("analyze", "fit.nc", expect=2).stderr


def test_steady_doubling_is_damped_with_a_warning(command, write):
    write("grow.csv", "day,cases\n" + "".join(f"{7 * week},{5 * 2**week}\n" for week in range(1, 11)))
    assert "expects that to slow" in command("forecast", "grow.csv").stderr
