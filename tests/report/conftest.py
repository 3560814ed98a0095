import os
import shutil

import pytest

import navsim
from benchmarks.report import QUIET
from navsim.report.page import write_report


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = os.environ.get("NAVSIM_CHROMIUM") or next(
        filter(None, map(shutil.which, names)), None
    )
    if not program:
        pytest.skip("needs Chromium: put it on PATH, or name it in NAVSIM_CHROMIUM")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens the report of a folder, or of results, as if it had been mailed: alone, and offline."""
    contexts, faults = [], []

    def visit(source, **options):
        mailed = tmp_path / f"mail {len(contexts)}" / "report.html"
        mailed.parent.mkdir()
        if isinstance(source, navsim.Results):
            write_report(source, mailed.parent, [])
        else:
            shutil.copy(source / "report.html", mailed)
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: faults.append(dialog.dismiss() or dialog.message))
        allowed = ("data:", mailed.as_uri())
        page.on("request", lambda r: r.url.startswith(allowed) or faults.append(r.url))
        page.goto(mailed.as_uri())
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []
