import gzip
import http.client
import json
import threading
from urllib.parse import urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kermack.app import limits
from kermack.app.jobs import Jobs, Watch, within_time
from kermack.app.models import example_texts
from kermack.app.uploads import plain_name
from kermack.errors import KermackError
from kermack.model.build import build_model
from kermack.model.overlay import with_questions
from kermack.model.source import Source
from kermack.progress import report_progress

SIR = example_texts()["sir"]
_AGES = '[strata]\nage = ["a", "b"]\n'
_BODY = '[compartments]\nS = 90\nI = 10\n[flows]\ninfection = "S -> I : 0.1 * S * I / N"\n'
#: Each key that names a file, with a table that it could read.
READERS = {
    "data": ('[data]\nfile = "{}"', "day,cases\n1,4242\n"),
    "matrix": (_AGES + '[parameters]\nC = {{ file = "{}" }}', "4242,1\n1,1\n"),
    "schedule": ('[derived]\nx = {{ file = "{}", column = "x" }}', "day,x\n0,4242\n200,1\n"),
    "movement": (_AGES + '[movement.trips]\nrates = {{ file = "{}" }}', "0,0.1\n0.1,0\n"),
    "scenario": (
        _AGES + '[parameters]\nC = [[1, 1], [1, 1]]\n[scenarios]\ns = [{{ set = {{ C = {{ file = "{}" }} }} }}]',
        "4242,1\n1,1\n",
    ),
    "network": ('[network]\nfile = "{}"', "from,to\na,b\nb,c\n"),
}


def ask(address, method="GET", path="/", **headers):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=30)
    connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
    return connection.getresponse()


def test_other_sites_are_refused(address):
    own, port = address.rstrip("/"), urlsplit(address).port
    assert urlsplit(address).hostname == "127.0.0.1"
    assert ask(address, Host=f"localhost:{port}").status == 200
    assert ask(address, "POST", "/api/uploads", Origin=own, Sec_Fetch_Site="same-origin").status == 200
    assert "frame-ancestors 'none'" in ask(address).headers["Content-Security-Policy"]
    for headers in (
        {"Host": f"other.example:{port}"},
        {"Host": f"localhost.other.example:{port}", "Origin": f"http://localhost.other.example:{port}"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ):
        assert ask(address, **headers).status == ask(address, "POST", "/api/uploads", **headers).status == 403


@pytest.mark.parametrize("key", READERS)
def test_a_model_reads_only_the_files_that_came_with_it(visitor, write, monkeypatch, key):
    lines, table = READERS[key]
    path = write("private.csv", table)
    monkeypatch.chdir(path.parent)
    for name in (path.as_posix(), path.name, f"../{path.parent.name}/{path.name}"):
        text = _BODY + lines.format(name)
        error = visitor.explore(text)["error"]
        assert f"line {text.count(chr(10)) + 1}: " in error and "cannot read this machine's files" in error
    assert "error" not in visitor.explore(text, files=[visitor.upload(path.name, table)["token"]])


def test_new_questions_do_not_open_an_enclosed_model(write):
    path, model = write("private.csv", "day,x\n0,1\n"), build_model(Source.enclosed("m", SIR, {}))
    more = Source("more", f'[derived]\nx = {{ file = "{path.as_posix()}", column = "x" }}', path.parent)
    with pytest.raises(KermackError, match="cannot read this machine's files"):
        with_questions(model, more, False)


def test_sbml_cannot_bring_in_a_file(visitor, write):
    entity = f'<!DOCTYPE sbml [<!ENTITY x SYSTEM "{write("private.txt", "4242").as_uri()}">]>'
    error = visitor.upload("m.xml", f'<?xml version="1.0"?>{entity}<sbml>&x;</sbml>', model="")["error"]
    assert error.startswith("m.xml") and "DOCTYPE" in error


def test_a_path_is_no_token(visitor, cases):
    assert "no longer has" in visitor.ask("reading", file=str(cases))["error"]
    assert "no longer has" in visitor.ask("graph", source="file", file=str(cases))["error"]


@given(st.text('aệ. -/\\:*<"\0\n$', max_size=300))
def test_an_upload_has_a_plain_name(name):
    plain = plain_name(name)
    assert plain.isprintable() and plain[0] not in ".-" and not set(plain) & set('/\\:*?"<>|')
    assert len(plain.encode()) < 255


def test_large_uploads_are_refused(visitor, monkeypatch):
    assert "limit of 20 MB" in visitor.upload("big.csv", bytes(limits.UPLOAD_BYTES + 1))["error"]
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    assert "once unpacked" in visitor.upload("big.csv.gz", gzip.compress(bytes(2000)))["error"]


@pytest.mark.parametrize(
    ("text", "run", "cause"),
    [
        (SIR, {"days": 50_000}, "50,000 days"),
        (SIR, {"engine": "binomial", "runs": 5_000}, "5,000 runs"),
        (SIR, {"engine": "binomial", "runs": 1_000, "days": 9_000}, "values to keep"),
        ("dt = 0.0001\n" + SIR, {"engine": "sde", "runs": 1_000}, "a longer dt"),
        (example_texts()["network"].replace("nodes = 1500", "nodes = 900000"), {}, "900,000 people"),
    ],
    ids=["days", "runs", "values", "steps", "people"],
)
def test_large_runs_are_refused(visitor, text, run, cause):
    error = visitor.explore(text, **run)["error"]
    assert cause in error and "past the app's limit" in error


@pytest.mark.parametrize("run", [[], {}, {"text": SIR, "values": [["beta", "x"]]}, {"text": SIR, "days": 1.5}])
def test_a_malformed_request_gets_a_message(visitor, run):
    assert "cannot be used" in json.loads(visitor.client.post("/api/answers/explore", json={"run": run}).data)["error"]


def test_work_stops_when_its_time_is_up():
    with pytest.raises(KermackError, match="went past the app's limit"), within_time(Watch(-1)):
        report_progress("Working")


def test_the_time_before_the_first_report_does_not_count():
    watch = Watch(0.05)
    threading.Event().wait(0.1)
    with within_time(watch):
        report_progress("Simulating")
    assert watch.stage == "Simulating"


def test_jobs_are_few_and_a_cancelled_one_ends():
    def endless():
        while not threading.Event().wait(0.01):
            report_progress("Working")

    jobs = Jobs()
    running = [jobs.find(jobs.start(endless)) for _ in range(limits.JOBS_AT_ONCE)]
    with pytest.raises(KermackError, match="jobs at once"):
        jobs.start(endless)
    for job in running:
        job.watch.cancelled = True
    assert all(job.ended.wait(30) for job in running)
