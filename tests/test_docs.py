"""The manual's examples run, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import navsim
from navsim import cli
from navsim.plans.experiment import Experiment
from navsim.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?ms)^```(python|toml|csv|sh)\n(.*?)^```")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
@pytest.mark.filterwarnings("error::navsim.NavsimWarning")
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), {})
        elif language == "sh":
            for command in re.findall(r"(?m)^navsim (.*)", text):
                result = CliRunner().invoke(cli.app, shlex.split(command, comments=True))
                assert result.exit_code == 0, (command, result.exception)
        else:
            # A file's first line is a comment with its name.
            file = Path(text.split()[1])
            file.write_text(text, "utf-8")
            if language == "toml":
                assert not navsim.run(file).run["failed"]


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("[mr]*/README.md")], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [h.lower().replace(" ", "-") for h in headings], link


def test_every_key_and_public_name_is_in_the_manual():
    def settings(base):
        return [base, *(kind for child in base.__subclasses__() for kind in settings(child))]

    assert Experiment in settings(Settings)
    keys = {f.alias or name for s in settings(Settings) for name, f in s.model_fields.items()}
    manual = " ".join(page.read_text("utf-8") for page in PAGES)
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", manual))))
    assert {*keys, *navsim.__all__, *navsim.figures.__all__} - words == set()
