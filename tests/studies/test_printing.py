import numpy as np
import pytest

import navsim
from navsim.results import latex
from navsim.results.latex_table import latex as as_latex
from navsim.results.printing import Printed, printed_summary
from tests.builders import diamond, needs_latex, trip, typeset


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


@needs_latex
def test_pdflatex_takes_every_character_that_is_not_said_to_need_more(tmp_path):
    taken = [c for c in map(chr, range(1, 0x2300)) if not latex.beyond_pdflatex(c)]
    assert len(taken) > 500
    (tmp_path / "table.tex").write_text(tex_for(*taken), "utf-8")
    assert "Output written" in typeset(tmp_path, "booktabs", r"\input{table}")


def wide_table(seed):
    rng = np.random.default_rng(seed)
    words = [
        "share of connected cars",
        "WWW MMM",
        "0.25",
        "x" * 70,
        '{"kind": "logit", "scale": 3}',
    ]
    texts, numbers, rows = rng.integers(1, 6), rng.integers(1, 14), rng.choice([1, 4, 12, 50])
    sizes = 10.0 ** rng.integers(0, 7, numbers)
    return Printed(
        [*rng.choice(words, texts), *(f"travel time {n} of a group (s)" for n in range(numbers))],
        [
            [*rng.choice(words, texts), *(f"{-s * rng.random():.1f} ± {s / 9:.1f}" for s in sizes)]
            for _ in range(rows)
        ],
        texts,
        "",
        "select failed at 2 of 6 points, which its means leave out. " * (seed % 3),
    )


@needs_latex
@pytest.mark.parametrize("size", ["10pt", "12pt", "twocolumn"])
def test_wide_tables_fit_the_page_and_lose_no_number(tmp_path, size):
    for seed in range(30):
        table = wide_table(seed)
        (tmp_path / f"{seed}.tex").write_text(text := as_latex(table), "utf-8")
        cells = [cell.replace("±", r"\pm") for row in table.rows for cell in row[table.words :]]
        assert all(f"${cell}$" in text for cell in cells)
    body = "\n".join(rf"\input{{{seed}}}\clearpage" for seed in range(30))
    packages = "booktabs,graphicx" if size == "twocolumn" else "booktabs"
    assert "Overfull" not in typeset(tmp_path, packages, body, size)


@needs_latex
def test_with_graphicx_a_table_shrinks_to_a_journals_column(tmp_path):
    table = printed_summary(navsim.run(trip(study={"cars": 5}), graph=diamond()), plain=True)
    (tmp_path / "table.tex").write_text(as_latex(table), "utf-8")
    body = r"\begin{table}\centering\input{table}\caption{Costs}\end{table}"
    assert "Overfull" in typeset(tmp_path, "booktabs", body, "twocolumn")
    assert "Overfull" not in typeset(tmp_path, "booktabs,graphicx", body, "twocolumn")


def test_the_bound_is_printed_for_the_papers_cases_or_when_asked_for():
    assert "bound" in printed_summary(navsim.run("paper_case_1")).headers
    results = navsim.run(trip(study={"cars": 0}), graph=diamond())
    assert "bound" in results.summary
    assert "bound" not in printed_summary(results).headers
    results.run["experiment"]["output"]["bound"] = True
    assert "bound" in printed_summary(results).headers
