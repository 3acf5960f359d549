"""The app's addresses: three pages, quick answers, and jobs with their files."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import PurePath
from typing import Any

from flask import Blueprint, Response, abort, current_app, request, send_file

from kermack.app import cases, contacts, explore, limits, studies
from kermack.app.forms import Form
from kermack.app.guards import REPORT_POLICY
from kermack.app.jobs import Job, Jobs, Watch, within_time
from kermack.app.live_chart import vega_script
from kermack.app.models import ModelForm, example_texts, open_model, text_of
from kermack.app.results import Files, Result, rendered
from kermack.app.runs import RunForm
from kermack.app.stages import stage_text
from kermack.app.uploads import Uploads
from kermack.errors import KermackError
from kermack.language import LANGUAGES
from kermack.report.templating import TEMPLATES

routes = Blueprint("routes", __name__)

_ANSWERS: dict[str, tuple[type[Form], Callable[[Any, Uploads], dict[str, Any]]]] = {
    "controls": (ModelForm, lambda form, uploads: explore.controls(open_model(form.text, form.given(uploads)))),
    "explore": (explore.ExploreForm, explore.explore),
    "reading": (cases.CasesForm, cases.preview),
    "graph": (contacts.GraphForm, contacts.describe),
}
_JOBS: dict[str, tuple[type[Form], Callable[[Any, Uploads], Result]]] = {
    "report": (RunForm, studies.report),
    "rt": (cases.RtForm, cases.estimate_rt),
    "forecast": (cases.ForecastForm, cases.forecast),
    "fit": (studies.FitForm, studies.fit),
    "doses": (contacts.DosesForm, contacts.compare),
    "network-report": (contacts.DosesForm, contacts.report),
}
_POLL_SECONDS = 0.3


def _uploads() -> Uploads:
    return current_app.extensions["uploads"]


def _jobs() -> Jobs:
    return current_app.extensions["jobs"]


def _job(token: str) -> Job:
    return _jobs().find(token) or abort(404, "The app no longer has this result. Work it out again.")


@routes.get("/", defaults={"page": "explore"})
@routes.get("/<any(data, networks):page>")
def page(page: str) -> str:
    shared = {"languages": LANGUAGES, "upload_bytes": limits.UPLOAD_BYTES}
    return rendered(f"pages/{page}.html", page=page, examples=example_texts(), **shared)


@routes.get("/report.css")
def report_style() -> Response:
    return Response(TEMPLATES.get_template("report.css").render(), mimetype="text/css")


@routes.get("/vega.js")
def vega() -> Response:
    response = Response(vega_script(), mimetype="text/javascript", headers={"Cache-Control": "no-cache"})
    response.add_etag()
    response.make_conditional(request)
    return response


@routes.get("/favicon.ico")
def icon() -> tuple[str, int]:
    return "", 204


@routes.post("/api/uploads")
def upload() -> dict[str, Any]:
    token = _uploads().add(request.args.get("name", ""), request.get_data())
    path = _uploads().path(token)
    return {"token": token, "name": path.name} | ({"text": text_of(path)} if "model" in request.args else {})


@routes.post("/api/answers/<kind>")
def answer(kind: str) -> dict[str, Any]:
    form, work = _ANSWERS.get(kind) or abort(404)
    with within_time(Watch(limits.ANSWER_SECONDS)):
        return work(form.checked(request.get_json()), _uploads())


@routes.post("/api/explore/<name>")
def explore_file(name: str) -> Response:
    with within_time(Watch(limits.ANSWER_SECONDS)):
        return _sent(explore.explore_files(explore.ExploreForm.checked(request.get_json()), _uploads()), name)


@routes.post("/api/jobs/<kind>")
def start_job(kind: str) -> dict[str, Any]:
    form, work = _JOBS.get(kind) or abort(404)
    return {"token": _jobs().start(partial(work, form.checked(request.get_json()), _uploads()))}


@routes.post("/api/jobs/<token>/state")
def job_state(token: str) -> dict[str, Any]:
    if (job := _jobs().find(token)) is None:
        return {"gone": True}
    if not job.ended.wait(_POLL_SECONDS):
        return {"running": True, "stage": stage_text(job.watch.stage), "share": job.watch.share}
    if job.watch.cancelled:
        return {"cancelled": True}
    if job.result is None:
        raise KermackError(job.error)
    return {"view": job.result.view(f"/files/{token}/")}


@routes.post("/api/jobs/<token>/cancel")
def cancel_job(token: str) -> dict[str, Any]:
    if job := _jobs().find(token):
        job.watch.cancelled = True
    return {}


@routes.get("/files/<token>/<name>")
def job_file(token: str, name: str) -> Response:
    return _sent((_job(token).result or abort(404)).files, name)


def _sent(files: Files, name: str) -> Response:
    content, suffix = (files.get(name) or abort(404))(), PurePath(name).suffix
    if suffix in (".html", ".json", ".csv"):
        content = _uploads().unplaced(content.decode()).encode()
    is_shown = suffix == ".html" and "show" in request.args
    response = send_file(io.BytesIO(content), download_name=name, as_attachment=not is_shown)
    response.headers["Content-Security-Policy"] = REPORT_POLICY
    return response
