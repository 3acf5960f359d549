import io
import json
import signal
import subprocess
import sys

import pandas as pd
import pytest

import kermack


def test_help_loads_nothing_heavy():
    probe = "import sys, kermack.cli.main; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "set()"


def test_simulate_writes_the_table_that_python_gives(command):
    table = pd.read_csv(io.StringIO(command("simulate", "seir", "--days", 20, "--set", "beta=1/2").stdout))
    assert list(table) == ["run", "t", "date", "S", "E", "I", "R", "infection", "onset", "recovery"]
    assert (table.date[20], table.infection[0]) == ("2024-01-21", 0)
    assert table.I.tolist() == pytest.approx(
        kermack.load("seir").simulate(days=20, parameters={"beta": 0.5}).I[0].values
    )


def test_a_seed_fixes_the_output_whatever_the_hash_seed(command):
    arguments = ("simulate", "china", "--runs", 3, "--days", 30, "--seed", 7)
    assert (
        command(*arguments, PYTHONHASHSEED="1").stdout == command(*arguments, "--threads", 1, PYTHONHASHSEED="2").stdout
    )


def test_simulate_writes_files_and_renews_only_its_own(command, write, tmp_path):
    done = command("simulate", "sir", "--out", "runs.xlsx", "--plot", "runs.png", "--json")
    assert json.loads(done.stdout)["compartments"]["I"]["peak"]["mean"] == pytest.approx(
        pd.read_excel(tmp_path / "runs.xlsx", engine="openpyxl").I.max()
    )
    assert (tmp_path / "runs.png").read_bytes().startswith(b"\x89PNG")
    command("simulate", "sir", "--out", "runs.xlsx")
    mine = write("mine.csv", "precious")
    assert "--force" in command("simulate", "sir", "--out", mine, expect=2).stderr
    assert mine.read_text() == "precious"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["simulate", "sir", "--set", "bta=0.3"], "Did you mean 'beta'"),
        (["simulate", "sir", "--set", "beta=9^9^9^9"], "too large"),
        (["simulate", "chnia"], "Did you mean 'china'"),
        (["check", "absent.toml"], "no such file"),
        (["fit", "sir"], "no [observe] table"),
        (["fit", "school", "--data", "absent.csv"], "absent.csv: there is no such file"),
        (["simulate", "sir", "--out", "runs.docx"], "chosen by its ending"),
    ],
)
def test_bad_input_exits_2_with_a_message(command, arguments, complaint):
    done = command(*arguments, expect=2)
    assert complaint in done.stderr and not done.stdout


def test_a_newcomers_path(command, tmp_path):
    assert "school" in command("examples").stdout
    command("new", "flu.toml", "--from", "school")
    assert "exists already" in command("new", "flu.toml", expect=2).stderr
    assert "dI/dt = beta * S * I / N - gamma * I" in command("check", "flu.toml").stdout
    assert json.loads(command("loglik", "flu.toml", "--json").stdout)["loglik"] == pytest.approx(
        kermack.load("school").loglik()
    )
    fit = json.loads(command("fit", "flu.toml", "--json", "--seed", 1, "--out", "fit.nc").stdout)
    assert fit["converged"]
    assert list(fit["parameters"]["beta"]) == ["mean", "sd", "q05", "q50", "q95", "ess_bulk", "r_hat"]
    assert kermack.load_fit(tmp_path / "fit.nc").summary()["mean"].beta == fit["parameters"]["beta"]["mean"]


def test_loglik_puts_the_worst_row_first(command, write):
    write("odd.csv", "day,in_bed\n1,3\n2,400\n3,26\n")
    assert pd.read_csv(io.StringIO(command("loglik", "school", "--data", "odd.csv").stdout)).t[0] == 2


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process on Windows")
def test_ctrl_c_stops_cleanly_and_leaves_nothing(tmp_path):
    arguments = [sys.executable, "-m", "kermack", "run", "china"]
    with subprocess.Popen(
        arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)
    ) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGINT)
        errors = process.stderr.read()
    assert process.returncode == 130 and "Stopped" in errors and "Traceback" not in errors
    assert not list(tmp_path.iterdir())
