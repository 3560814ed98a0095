"""Matrices in CSV files and in workbooks, with or without labels."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from navsim.errors import InputError, NavsimWarning, refuse, some
from navsim.files.numerals import is_number
from navsim.files.pages import DEFAULT_OPTIONS, TableOptions, choose_page, read_pages
from navsim.files.rows import DELIMITERS, Page, Row, first_rows, is_comment, name_place, split_rows
from navsim.files.table import Table, Wanted, find_header
from navsim.files.units import squeeze

_PMFS = Wanted(["from", "to", "probability"])
_TOTAL = re.compile(r"(grand|row|col|column)?(totals?|sum)|all|summe|gesamt(ergebnis)?")


@dataclass(frozen=True)
class Matrix:
    """The labels and the rows of cells of a matrix, before they are read as numbers."""

    across: list[str] | None
    down: list[str] | None
    rows: list[Row]
    line: int  # of its first row, which may be the labels
    titles: list[str]  # the lines above it, and its corner
    delimiter: str
    notes: list[str]

    def table(self, path: Path, page: Page, column: str, options: TableOptions) -> Table:
        """Its cells row by row, as one column. A blank cell is 0, as in a pivot table."""
        size = len(self.across or self.rows)
        whole = [(line, cells) for line, cells in self.rows if len(cells) == size]
        table = Table(
            path,
            lines=[line for line, _ in whole for _ in range(size)],
            cells={column: [cell or "0" for _, cells in whole for cell in cells]},
            delimiter=self.delimiter,
            decimal=options.decimal,
            titles=self.titles,
            notes=[*page.notes, *self.notes],
            sheet=page.sheet,
        )
        table.faults |= {
            (line, f"the row has {len(cells)} values, and the matrix needs {size}.")
            for line, cells in self.rows
            if len(cells) != size
        }
        table.refuse_failed_formulas([column])
        return table

    def check_labels(self, place: str, *, square: bool) -> None:
        """Refuse labels that are blank or repeated, or on one side only of a `square` matrix."""
        faults, across, down = [], self.across or [], self.down or []
        for side, labels, other in (("column", across, down), ("row", down, across)):
            if "" in labels:
                faults.append(f"a {side} has no label.")
            elif repeated := [label for label, count in Counter(labels).items() if count > 1]:
                faults.append(f"more than one {side} is labelled {some(repeated)}.")
            if square and down and (absent := sorted(set(other) - {"", *labels})):
                faults.append(f"there is no {side} for {some([repr(label) for label in absent])}.")
        mend = "Each node needs one row and one column."
        refuse([f"{place}, line {self.line}: {fault} {mend}" for fault in faults])


def read_matrix(
    path: Path | str, *, options: TableOptions = DEFAULT_OPTIONS
) -> tuple[list[str] | None, NDArray[np.float64]] | None:
    """The labels and values of a square matrix of pmfs, or None if the file is laid out otherwise.

    Columns come in the order of the rows' labels.
    """
    path = Path(path)
    if options.columns:
        return None
    pages = read_pages(path, options)
    found = {page.sheet: _pmf_layout(path, page) for page in pages}
    if not any(isinstance(layout, Matrix) for layout in found.values()):
        return None
    page = choose_page(path, pages, [page for page in pages if found[page.sheet]])
    matrix = found[page.sheet]
    assert isinstance(matrix, Matrix)
    place, size = name_place(path, page.sheet), len(matrix.across or matrix.rows)
    matrix.check_labels(place, square=True)
    if len(matrix.rows) != size or all(len(cells) != size for _, cells in matrix.rows):
        line, cells = matrix.rows[0]
        raise InputError(
            f"{place}, line {line}: {len(matrix.rows)} rows of {len(cells)} numbers are not a "
            "square matrix. Complete it, or add a header line if the file is a table."
        )
    table = matrix.table(path, page, "probability", options)
    values = table.numbers("probability")
    table.check()
    for note in table.notes:
        warnings.warn(note, NavsimWarning, stacklevel=2)
    values = values.reshape(size, size)
    if matrix.across and matrix.down:
        column_of = {label: column for column, label in enumerate(matrix.across)}
        values = values[:, [column_of[label] for label in matrix.down]]
    return matrix.down or matrix.across, values


def _pmf_layout(path: Path, page: Page) -> Matrix | bool:
    """The page's matrix, or else whether it has the columns of a table of pmfs."""
    header = find_header(page, _PMFS, DEFAULT_OPTIONS)[2]
    # Nodes may be called a and b, which are also names of columns, but never from and to.
    if len(header.places) == 3 or {"from", "to"} <= set(map(squeeze, header.cells)):
        return len(header.places) == 3
    return find_matrix(path, page) or False


def find_matrix(path: Path, page: Page, *, labelled: bool = False) -> Matrix | None:
    """The matrix on a page, if it is laid out as one.

    If it must be `labelled`, its rows and its columns need have no label in common.
    """
    delimiter = "," if page.sheet else _find_delimiter(page.lines)
    rows = list(split_rows(page.lines, delimiter, path))
    titles = [" ".join(cells) for _, cells in takewhile(_is_title, rows)]
    rows = [row for row in rows[len(titles) :] if not is_comment(row[1])]
    if rows and not any(cells[-1] for _, cells in rows) and (labelled or rows[0][1][len(rows) :]):
        rows = [(line, cells[:-1]) for line, cells in rows]  # Each row ends with a delimiter.
    if len(rows) < (2 if labelled else 1) or (layout := _split_labels(rows, labelled)) is None:
        return None
    across, down, body = layout
    notes = []
    if across and down and (totals := _drop_totals(across, down, body)):
        notes.append(f"{path.name}: left out the {' and the '.join(totals)}, as totals.")
    line, top = rows[0]
    return Matrix(across, down, body, line, [*titles, top[0]], delimiter, notes)


def _find_delimiter(lines: list[str]) -> str:
    """The first delimiter that splits off a number. Commas come late: 0,5;0,5 has them too."""
    last = [line for line in lines if line.strip(DELIMITERS) and not line.startswith("#")][-3:]
    for delimiter in ";\t|, ":
        for _, cells in first_rows(last, delimiter):
            if len(cells) > 1 and any(map(is_number, cells)):
                return delimiter
    return ","


def _is_title(row: Row) -> bool:
    cells = row[1]
    if is_comment(cells) or not any(cells[1:]):
        return not is_number(cells[0])
    # A pivot table has two captions above its labels.
    is_caption = [bool(cell) and not is_number(cell) for cell in cells[:2]]
    return all(is_caption) and len(cells) > 3 and not any(cells[2:])


def _split_labels(
    rows: list[Row], labelled: bool
) -> tuple[list[str] | None, list[str] | None, list[Row]] | None:
    """The labels across, the labels down, and the rows of values."""
    top, rest = rows[0][1], rows[1:]
    down = [cells[0] for _, cells in rest]
    widths = {len(cells) for _, cells in rest}
    if widths == {len(top) + 1} and set(top) == set(down):  # R writes no corner cell.
        top = ["", *top]
    shared = set(top[1:]) & set(down)
    numbers_down = all(is_number(cell) for cell in down if cell)
    corner_is_plain = not top[0] or bool(re.search(r"[/\\]", top[0]))
    has_corner = corner_is_plain and len(top) > 1 and all(top[1:])
    numbers_across = len(top) > 1 and all(map(is_number, top[1:]))
    if not is_number(top[0]) and (
        len(shared) * 2 >= len(top)
        or (has_corner and (shared or not numbers_down))
        or (labelled and (shared or (numbers_across and numbers_down)))
    ):
        return top[1:], down, [(line, cells[1:]) for line, cells in rest]
    if not numbers_down:
        return None
    if len(rest) == len(top) == len(set(top)) and all(top) and not _may_be_values(top):
        return top, None, rest
    return (None, None, rows) if all(is_number(cell) for cell in top if cell) else None


def _may_be_values(top: list[str]) -> bool:
    """Whether a first row could be a row of a pmf, and so is not safely taken for labels."""
    return all(map(is_number, top)) and not all(cell.isdigit() for cell in top)


def _drop_totals(across: list[str], down: list[str], rows: list[Row]) -> list[str]:
    """Take out a last row and a last column of totals, and say which there are."""
    dropped = []
    if down[1:] and _TOTAL.fullmatch(squeeze(down[-1])):
        dropped.append(f"row {down.pop()!r}")
        rows.pop()
    if across[1:] and _TOTAL.fullmatch(squeeze(across[-1])):
        dropped.append(f"column {across.pop()!r}")
        for _, cells in rows:
            del cells[len(across) : len(across) + 1]
    return dropped
