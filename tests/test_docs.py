"""The manual's examples run, page by page, in an empty folder."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import navsim
from navsim import cli
from navsim.plans.experiment import Experiment
from navsim.settings import Settings
from tests.builders import typeset

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?ms)^```(python|toml|csv|sh|latex)\n(.*?)^```")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
@pytest.mark.filterwarnings("error::navsim.NavsimWarning")
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("navsim.figures.saving.DPI", 30)
    whole = page.read_text("utf-8")
    for language, text in BLOCK.findall(whole):
        # A file's first line is a comment with its name.
        if named := re.match(r"# (\w+\.\w+)\n", text):
            Path(file := named[1]).write_text(text, "utf-8")
            if language == "toml" and f"\nnavsim run {file}" not in whole:
                assert not navsim.run(file).run["failed"]
        elif language == "python":
            exec(compile(text, page.name, "exec"), {})
        elif language == "sh":
            # The tests of the command line reproduce the paper.
            for command in re.findall(r"(?m)^navsim (?!reproduce)(.*)", text):
                result = CliRunner().invoke(cli.app, shlex.split(command, comments=True))
                assert result.exit_code == 0, (command, result.exception)
        else:
            assert language == "latex"
            if shutil.which("pdflatex"):
                parts = r"(?s)\[(.*?)].*?usepackage{(.*?)}.*?begin{document}(.*)\\end{document}"
                options, packages, body = re.search(parts, text).groups()
                log = [typeset(tmp_path, packages, body, options) for _ in range(2)][-1]
                assert not re.search("Overfull|undefined", log)


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("[mr]*/README.md")], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [h.lower().replace(".", "").replace(" ", "-") for h in headings], link


def test_every_key_and_public_name_is_in_the_manual():
    def settings(base):
        return [base, *(kind for child in base.__subclasses__() for kind in settings(child))]

    assert Experiment in settings(Settings)
    keys = {f.alias or name for s in settings(Settings) for name, f in s.model_fields.items()}
    manual = " ".join(page.read_text("utf-8") for page in PAGES)
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", manual))))
    assert {*keys, *navsim.__all__, *navsim.figures.__all__} - words == set()


def test_the_citation_is_of_this_version():
    assert f"\nversion: {navsim.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
