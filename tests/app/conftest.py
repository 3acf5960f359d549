import datetime as dt
import shutil
import threading

import numpy as np
import pytest


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    pytest.importorskip("flask", reason="the extra kermack[app] is not installed")
    from kermack.app.server import create_app

    return create_app(tmp_path_factory.mktemp("uploads"))


class Visitor:
    """Asks the app what its pages ask, with no browser."""

    def __init__(self, client):
        self.client = client

    def ask(self, kind, **request):
        return self.client.post(f"/api/answers/{kind}", json=request).json

    def explore(self, text, **run):
        return self.ask("explore", run={"text": text, **run})

    def download(self, name, **run):
        return self.client.post(f"/api/explore/{name}", json={"run": run}).data

    def upload(self, name, content, **query):
        return self.client.post("/api/uploads", query_string={"name": name, **query}, data=content).json

    def finish(self, kind, **request):
        """The job's last state, and a function that fetches one of its files."""
        token = self.client.post(f"/api/jobs/{kind}", json=request).json["token"]
        while (state := self.client.post(f"/api/jobs/{token}/state").json).get("running"):
            pass
        return state, lambda name: self.client.get(f"/files/{token}/{name}").data


@pytest.fixture
def visitor(app):
    return Visitor(app.test_client())


@pytest.fixture(scope="session")
def address(app):
    from kermack.app.server import address_of, create_server, listen

    listener = listen("127.0.0.1", 0)
    threading.Thread(target=create_server(app, listener).run, daemon=True).start()
    return address_of(listener)


@pytest.fixture
def cases(tmp_path):
    """Forty days of growth by 7% a day, as a Vietnamese spreadsheet has them."""
    counts = np.random.default_rng(1).poisson(20 * np.exp(0.07 * np.arange(40)))
    rows = [f"{dt.date(2024, 3, 1) + dt.timedelta(n):%d/%m/%Y},{count},{n % 3}" for n, count in enumerate(counts)]
    (tmp_path / "số ca.csv").write_text("\n".join(["Ngày,Số ca,Tử vong", *rows]), encoding="utf-8")
    return tmp_path / "số ca.csv"


@pytest.fixture(scope="module")
def browser():
    """Playwright runs an event loop, which must be gone before other tests start their own."""
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser, address):
    """The test fails if any of its pages logs an error, or asks for anything that is not the app's."""
    context, faults = browser.new_context(base_url=address), []
    context.set_default_timeout(120_000)  # The first run compiles the engines.
    own = (address, f"blob:{address}", "data:", "file:")
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))
    context.on("weberror", lambda fault: faults.append(fault.error))
    context.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    yield context.new_page()
    context.close()
    assert not faults
