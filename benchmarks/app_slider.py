"""From a slider's move to the painted curves, R0 and equations, in headless Chromium. Needs kermack[test].

python benchmarks/app_slider.py [EXAMPLE[:ENGINE] ...]
"""

import shutil
import statistics
import sys
import tempfile
import threading
from pathlib import Path

from playwright.sync_api import sync_playwright

from kermack.app.models import example_texts
from kermack.app.server import address_of, create_app, create_server, listen

MOVES = 15
_TIMED_MOVE = """async (move) => {
    const sliders = [...document.querySelectorAll("#sliders [type=range]")];
    const slider = sliders.find((one) => one.ariaLabel.startsWith("beta")) ?? sliders.at(-1);
    slider.stepUp(move % 2 ? move : -move);
    const start = performance.now();
    slider.dispatchEvent(new Event("input"));
    await new Promise((done) => new MutationObserver(done).observe(document.body, { attributeFilter: ["aria-busy"] }));
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    return performance.now() - start;
}"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        listener = listen("127.0.0.1", 0)
        threading.Thread(target=create_server(create_app(Path(folder)), listener).run, daemon=True).start()
        page = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"]).new_page()
        page.set_default_timeout(120_000)
        page.goto(address_of(listener))
        for case in sys.argv[1:] or [*example_texts(), "sir:binomial", "sir:gillespie", "sir:sde"]:
            name, _, engine = case.partition(":")
            for selector, choice in [("#example", name), *[("[name=engine]", engine)] * bool(engine)]:
                page.select_option(selector, choice)
                page.wait_for_selector("body[aria-busy=false]")
            times = [page.evaluate(_TIMED_MOVE, move) for move in range(1, MOVES + 1)]
            fault = page.text_content("#fault")
            print(f"{case:<18} median {statistics.median(times):4.0f} ms, slowest {max(times):4.0f} ms {fault}")


if __name__ == "__main__":
    main()
