"""A full disk, an install that cannot be written to, a shared cache and a kill all leave the user's files whole."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import kermack
from kermack.files import write_bytes

POSIX_ONLY = pytest.mark.skipif(os.name != "posix", reason="it needs resource limits or SIGKILL")
PROBE = "from kermack.engines.memory import aligned_rows; print(aligned_rows(2, 8).sum())"


def python(code, *arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-c", code, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


@POSIX_ONLY
@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx", "runs.nc"])
def test_a_disk_that_fills_up(name, tmp_path):
    kermack.load("sir").simulate()
    write_bytes(tmp_path / name, b"old")
    code = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (2000, 2000)); import kermack.__main__"
    with python(
        code, "simulate", "sir", "--out", name, cwd=tmp_path, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    ) as run:
        messages = run.communicate()[1]
    assert run.returncode == 2 and f"{name}: cannot be written" in messages and "Traceback" not in messages
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [(name, b"old")]


@POSIX_ONLY
def test_a_kill_during_a_write(tmp_path):
    write_bytes(tmp_path / "a.csv", b"old")
    code = """
import os, pathlib
from kermack.files import replacing
with replacing(pathlib.Path("a.csv")) as scratch:
    scratch.write_bytes(b"ne")
    os.kill(os.getpid(), 9)
"""
    with python(code, cwd=tmp_path) as run:
        assert run.wait() == -9
    assert (tmp_path / "a.csv").read_bytes() == b"old"


def test_nothing_but_bytecode_is_written_where_kermack_is_installed(tmp_path):
    def files():
        found = Path(kermack.__file__).parent.rglob("*")
        return {path: path.stat().st_mtime for path in found if path.is_file() and ".pyc" not in path.name}

    before = files()
    with python(PROBE, env=os.environ | {"KERMACK_CACHE": str(tmp_path)}) as run:
        assert run.communicate()[0] == "0.0\n"
    assert files() == before and list(tmp_path.rglob("*.bin"))


def test_two_processes_fill_one_cache_and_one_that_cannot_be_made_is_done_without(tmp_path, write):
    caches = [tmp_path / "shared", tmp_path / "shared", write("file", "") / "cache"]
    runs = [python(PROBE, env=os.environ | {"KERMACK_CACHE": str(cache)}) for cache in caches]
    outputs, messages = zip(*(run.communicate() for run in runs), strict=True)
    assert outputs == ("0.0\n",) * 3 and messages[:2] == ("", "") and "Set KERMACK_CACHE" in messages[2]
    assert [path.suffix for path in (tmp_path / "shared" / "kernels").iterdir() if path.is_file()] == [".bin"]
