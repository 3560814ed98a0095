"""The summary as people read it: in Markdown, in LaTeX and on the terminal."""

import math
import re
from typing import Any, NamedTuple

from navsim.studies.results import Results

_TRIP_COLUMNS = ("cost", "regret", "bound", "arrival", "time")
_FLEET_COLUMNS = ("travel_time", "delay", "arrival", "gridlocks")
_TITLES = {"time": "time (s)", "travel_time": "travel time (s)", "delay": "delay (s)"}
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    # At the start of a row, these would be read as part of the \\ before them.
    "[": "{[}",
    "*": "{*}",
} | {character: f"\\{character}" for character in "&%$#_{}"}


class Printed(NamedTuple):
    headers: list[str]
    rows: list[list[str]]
    words: int  # how many of the first columns hold text; numbers follow
    caption: str


def number(value: float, decimals: int = 4) -> str:
    if math.isnan(value):
        return ""
    if abs(value) >= 1e9 and math.isfinite(value):
        return f"{value:.4e}"
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def _with_interval(mean: float, low: float, high: float, decimals: int) -> str:
    half = f" ± {number((high - low) / 2, decimals)}" if math.isfinite(high - low) else ""
    return number(mean, decimals) + half


def printed_summary(results: Results) -> Printed:
    """A row for each combination and policy."""
    fleet = "fleet" in results.run["experiment"]
    keys = [*(["case"] if results.run["paper"] else results.run["experiment"]["sweep"]), "policy"]
    overview, summary = results.overview, results.summary
    measures = [
        m for m in (_FLEET_COLUMNS if fleet else _TRIP_COLUMNS) if m in set(overview["measure"])
    ]
    cells: dict[tuple[Any, ...], dict[str, str]] = {}
    columns = overview[[*keys, "measure", "mean", "mean_lo", "mean_hi"]]
    for *key, measure, mean, low, high in columns.itertuples(index=False):
        decimals = 1 if measure in _TITLES or measure == "gridlocks" else 4
        cells.setdefault(tuple(key), {})[measure] = _with_interval(mean, low, high, decimals)

    caption = "Means over the cars that arrived." if fleet else "Exact values."
    if len(summary) > len(cells):
        caption += " Averaged over trips and replications; ± is half of a 95% interval."
    elif not fleet and summary["cars"].any():
        for *key, mean, low, high in summary[
            [*keys, "mc_cost", "mc_cost_lo", "mc_cost_hi"]
        ].itertuples(index=False):
            cells[tuple(key)]["sampled cost"] = _with_interval(mean, low, high, 4)
        measures.append("sampled cost")
        caption = "Exact values, but for the sampled cost; ± is half of its 95% interval."
    rows = [[*map(str, key), *(row.get(m, "") for m in measures)] for key, row in cells.items()]
    return Printed([*keys, *(_TITLES.get(m, m) for m in measures)], rows, len(keys), caption)


def markdown(table: Printed) -> str:
    def text(cell: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$~&])", r"\\\1", " ".join(cell.split()))

    rule = ["---"] * table.words + ["---:"] * (len(table.headers) - table.words)
    rows = [list(map(text, table.headers)), rule, *(list(map(text, row)) for row in table.rows)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + f"\n{table.caption}\n"


def latex(table: Printed) -> str:
    def text(cell: str) -> str:
        return "".join(_LATEX.get(character, character) for character in " ".join(cell.split()))

    def maths(cell: str) -> str:
        cell = re.sub(r"e\+?0?(\d+)", r" \\times 10^{\1}", cell)
        return cell and "$" + cell.replace("±", r"\pm").replace("inf", r"\infty") + "$"

    def line(cells: list[str], words: int) -> str:
        return " & ".join([*map(text, cells[:words]), *map(maths, cells[words:])]) + r" \\"

    alignment = "l" * table.words + "r" * (len(table.headers) - table.words)
    lines = [
        rf"% Needs \usepackage{{booktabs}}. {table.caption.replace('±', 'The number after pm')}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        line(table.headers, len(table.headers)),
        r"\midrule",
        *(line(row, table.words) for row in table.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def printed_tables(results: Results) -> dict[str, str]:
    table = printed_summary(results)
    return {"summary.md": markdown(table), "summary.tex": latex(table)}
