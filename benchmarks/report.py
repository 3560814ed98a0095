"""The report of a large map, in Chromium."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.measuring import Row, SkipError, agree, fresh, network, seconds

# So that the browser itself asks nothing of the network.
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
QUIET += ["--disable-background-networking", "--disable-component-update"]
# Reading a pixel back makes the browser finish drawing.
_REDRAW = """() => {
    const start = performance.now();
    streets.draw();
    streets.pen.getImageData(0, 0, 1, 1);
    return (performance.now() - start) / 1000;
}"""


def report() -> Iterator[Row]:
    from playwright.sync_api import sync_playwright

    sydney = network("tntp/Sydney/Sydney_net.tntp")
    if not (program := shutil.which("chromium")):
        raise SkipError("it needs Chromium")
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        fresh("-m", "navsim", "init", Path(name, "sydney.toml"), "--map", sydney)
        fresh("-m", "navsim", "run", Path(name, "sydney.toml"), "--out", Path(name, "out"))
        file, loads = Path(name, "out/report.html"), []
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        for _ in range(3):
            page, start = browser.new_page(), time.perf_counter()
            page.goto(file.as_uri())
            page.evaluate(_REDRAW)
            loads.append(time.perf_counter() - start)
        page.evaluate("streets.fit([])")
        redraw = median(page.evaluate(_REDRAW) for _ in range(9))
        agree(page.evaluate("atlas.remarks.length") == 0, "what the page leaves out")
        size = f"{file.stat().st_size / 1e6:.1f} MB"
    yield "Sydney's report", size, seconds(median(loads)), seconds(redraw)
