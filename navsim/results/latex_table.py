"""A printed table as LaTeX that fits the page.

Text is broken into lines and set smaller. If that is not enough, the columns of numbers are dealt
out to several tables, one under another, each of which repeats the columns of text. A long one
is cut into pages here, since longtable refuses a document of two columns.
"""

import re
import textwrap
from collections.abc import Iterator

from navsim.results.latex import escape, needs
from navsim.results.printing import Printed

# Widths are in digits. The standard classes hold this many on a line, at 10, 11 and 12 points.
_LINE, _SMALL_LINE, _SMALLEST_LINE = 65.0, 77.0, 84.0
_GAP, _SMALL_GAP = 2.4, 1.5
_LETTER_WIDTHS = {"ijlft.,:;'![] ": 0.65, "rs()": 0.8, "mwMW%@&±": 1.85}
_LONGEST_TEXT, _SHORTEST_TEXT = 26, 4
_LINES_ON_A_PAGE = 36
_LETTERS_IN_A_NOTE = 64
# For a narrower column than that. It needs no package, and does nothing without graphicx.
_SHRINK = (
    r"\ifdefined\resizebox\ifdim\wd0>\linewidth"
    r"\setbox0\hbox{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\usebox0}"
)

_Column = list[list[str]]  # the lines of each cell, the header first
_Row = tuple[list[str], ...]


def latex(table: Printed) -> str:
    """The table in LaTeX, for booktabs."""
    columns = _columns(table)
    texts, numbers = columns[: table.words], columns[table.words :]
    size, line = r"\footnotesize\setlength{\tabcolsep}{3pt}", _SMALL_LINE
    if _width(columns, _GAP) <= _LINE:
        size = ""
    elif _SMALL_LINE < _width(columns, _SMALL_GAP) <= _SMALLEST_LINE:
        size, line = r"\scriptsize\setlength{\tabcolsep}{2.5pt}", _SMALLEST_LINE
    parts: list[list[_Column]] = [[]]
    for column in numbers:
        if parts[-1] and _width([*texts, *parts[-1], column], _SMALL_GAP) > line:
            parts.append([])
        parts[-1].append(column)
    pages: list[list[str]] = []
    room = 0
    for part in parts:
        header, *rows = zip(*texts, *part, strict=True)
        for run, height in _runs(header, rows):
            if height > room:
                pages.append([])
                room = _LINES_ON_A_PAGE
            last = part is parts[-1] and run.stop == len(rows)
            pages[-1].append(_tabular([header, *rows[run]], len(texts), table.failures * last))
            room -= height
    boxes = (f"\\noindent{{{size}\\sbox0{{%\n{_stacked(page)}}}%\n{_SHRINK}" for page in pages)
    body = "\n\\par\\medskip\n".join(boxes)
    comment = f"{needs('booktabs', body)} {escape(table.caption)} {escape(table.failures)}"
    return f"{comment.rstrip()}\n{body}\n"


def _runs(header: _Row, rows: list[_Row]) -> Iterator[tuple[slice, int]]:
    """The rows that fit on each page, and how many lines they take with the header and rules."""
    first, height = 0, (top := 2 + max(map(len, header)))
    for number, row in enumerate(rows):
        lines = max(map(len, row))
        if number > first and height + lines > _LINES_ON_A_PAGE:
            yield slice(first, number), height
            first, height = number, top
        height += lines
    yield slice(first, len(rows)), height


def _stacked(tabulars: list[str]) -> str:
    if len(tabulars) == 1:
        return tabulars[0]
    lines = " \\\\ \\addlinespace\n".join(tabulars)
    return f"\\begin{{tabular}}{{@{{}}l@{{}}}}\n{lines}\n\\end{{tabular}}"


def _columns(table: Printed) -> list[_Column]:
    """With text on ever shorter lines, until any one column of numbers has room beside it."""
    cells = list(zip(table.headers, *table.rows, strict=True))
    numbers = [
        [
            _wrap(header, min(max(*map(len, [*below, *header.split(), ""]), 8), _LONGEST_TEXT)),
            *([cell] for cell in below),
        ]
        for header, *below in cells[table.words :]
    ]
    widest = max(numbers, key=lambda column: _width([column], 0), default=[[""]])
    for letters in range(_LONGEST_TEXT, _SHORTEST_TEXT - 1, -2):
        texts = []
        for header, *below in cells[: table.words]:
            room = min(max(*map(len, [*below, *header.split(), ""]), 10), letters)
            texts.append([_wrap(header, room), *(_wrap(cell, letters) for cell in below)])
        if _width([*texts, widest], _SMALL_GAP) <= _SMALL_LINE:
            break
    return texts + numbers


def _wrap(text: str, letters: int) -> list[str]:
    return textwrap.wrap(" ".join(text.split()), letters) or [""]


def _width(columns: list[_Column], gap: float) -> float:
    def of_letter(letter: str) -> float:
        listed = (width for letters, width in _LETTER_WIDTHS.items() if letter in letters)
        usual = 1.0 if letter.isdigit() else 1.05 if letter.islower() else 1.6
        return next(listed, usual if letter < "\u2e80" else 2.0)

    lines = ({line for cell in column for line in cell} for column in columns)
    return sum(gap + max(sum(map(of_letter, line)) for line in column) for column in lines)


def _tabular(table: list[_Row], texts: int, note: str) -> str:
    def maths(cell: str) -> str:
        cell = re.sub(r"e\+?0?(\d+)", r" \\times 10^{\1}", cell)
        return cell and "$" + cell.replace("±", r"\pm").replace("inf", r"\infty") + "$"

    def words(lines: list[str], side: str, level: str) -> str:
        if len(lines) == 1:
            return escape(lines[0])
        stacked = r"\\".join(map(escape, lines))
        return rf"\begin{{tabular}}[{level}]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"

    header, *rows = table
    sides = "l" * texts + "r" * (len(header) - texts)
    lines = [[words(cell, side, "b") for cell, side in zip(header, sides, strict=True)]]
    for row in rows:
        cells = zip(row, sides, strict=True)
        lines.append([words(c, side, "t") if side == "l" else maths(c[0]) for c, side in cells])
    top, *others = (" & ".join(line) + r" \\" for line in lines)
    notes = [
        rf"\multicolumn{{{len(sides)}}}{{l}}{{\footnotesize {escape(line)}}} \\"
        for line in textwrap.wrap(note, _LETTERS_IN_A_NOTE, break_on_hyphens=False)
    ]
    rules = [r"\toprule", top, r"\midrule", *others, r"\bottomrule"]
    return "\n".join([rf"\begin{{tabular}}{{{sides}}}", *rules, *notes, r"\end{tabular}"])
