import shutil
import subprocess

import pytest

import navsim
from navsim.results import latex
from navsim.results.printing import Printed, printed_summary
from navsim.results.printing import latex as as_latex
from tests.builders import diamond, trip


def tex_for(*names):
    return as_latex(Printed(["policy", "cost"], [[n, "1.0"] for n in names], 1, "", names[0]))


@pytest.mark.parametrize(
    ("name", "spelt"),
    [
        ("ε-greedy", r"$\varepsilon$-greedy"),
        ("Δt ≤ 5", r"$\Delta$t $\leq$ 5"),
        ("Garrabe\u0301", r"Garrab\'{e}"),
        ("naïve\u200b", r"na\"{\i}ve"),
        ("CO₂", "CO$_2$"),
    ],
)
def test_letters_and_signs_get_spellings_that_need_no_package(name, spelt):
    text = tex_for(name)
    assert f"\n{spelt} & " in text
    assert text.isascii()
    assert "XeLaTeX" not in text


def test_other_scripts_are_kept_and_their_needs_are_named():
    needs, table = tex_for("東京", "Київ").split("\n", 1)
    assert "For 東京Київ, it needs XeLaTeX or LuaLaTeX" in needs
    assert "\n東京 & " in table


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_pdflatex_takes_every_character_that_is_not_said_to_need_more(tmp_path):
    taken = [c for c in map(chr, range(1, 0x2300)) if not latex.beyond_pdflatex(c)]
    assert len(taken) > 500
    (tmp_path / "table.tex").write_text(tex_for(*taken), "utf-8")
    page = r"\documentclass{article}\usepackage{booktabs,longtable}"
    (tmp_path / "page.tex").write_text(page + r"\begin{document}\input{table}\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-500:]


def test_the_bound_is_printed_for_the_papers_cases_or_when_asked_for():
    assert "bound" in printed_summary(navsim.run("paper_case_1")).headers
    results = navsim.run(trip(study={"cars": 0}), graph=diamond())
    assert "bound" in results.summary
    assert "bound" not in printed_summary(results).headers
    results.run["experiment"]["output"]["bound"] = True
    assert "bound" in printed_summary(results).headers
