import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("KERMACK_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_configure(config):
    # Tests that expect a warning say so with pytest.warns.
    config.addinivalue_line("filterwarnings", "ignore::kermack.KermackWarning")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("KERMACK_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and other tools' answers, which is not part of this repository."""
    if not SHARED.is_dir():
        pytest.skip(f"there is no test data in {SHARED}; set KERMACK_TEST_DATA")
    return SHARED


@pytest.fixture
def write(tmp_path):
    def write_file(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write_file


@pytest.fixture
def command(tmp_path):
    """Runs `kermack` as a process of its own, in the test's folder."""

    def run(*arguments, expect=0, **environment):
        done = subprocess.run(
            [sys.executable, "-m", "kermack", *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
            env=os.environ | environment,
            check=False,
        )
        assert done.returncode == expect, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def school_fit():
    import kermack

    return kermack.load("school").fit(seed=1)
