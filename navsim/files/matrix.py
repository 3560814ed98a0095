"""Square matrices in CSV, with or without node labels."""

import warnings
from collections import Counter
from itertools import dropwhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from navsim.errors import InputError, NavsimWarning, refuse, some
from navsim.files.numerals import is_number
from navsim.files.rows import DELIMITERS, Row, first_rows, is_comment, split_rows
from navsim.files.table import DEFAULT_OPTIONS, Table, TableOptions, find_header
from navsim.files.text import read_text_and_notes
from navsim.files.units import squeeze


def read_matrix(
    path: Path | str, *, options: TableOptions = DEFAULT_OPTIONS
) -> tuple[list[str] | None, NDArray[np.float64]] | None:
    """The labels and values of a matrix, or None if the file is laid out otherwise.

    Columns come in the order of the rows' labels. A blank cell is 0, as in a pivot table.
    """
    path = Path(path)
    text, notes = read_text_and_notes(path, options.encoding)
    lines = text.split("\n")
    header = find_header(lines, ["from", "to", "probability"], [], DEFAULT_OPTIONS)[2]
    # Nodes may be called a and b, which are also names of columns, but never from and to.
    if (
        options.columns
        or len(header.places) == 3
        or {"from", "to"} <= set(map(squeeze, header.cells))
    ):
        return None
    delimiter = _find_delimiter(lines)
    rows = list(dropwhile(_is_title, split_rows(lines, delimiter, path)))
    rows = [row for row in rows if not is_comment(row[1])]
    if rows and not any(cells[-1] for _, cells in rows) and len(rows[0][1]) > len(rows):
        rows = [(line, cells[:-1]) for line, cells in rows]  # Each row ends with a delimiter.
    if not rows or (layout := _split_labels(rows, path)) is None:
        return None
    across, down, body = layout
    for note in notes:
        warnings.warn(note, NavsimWarning, stacklevel=2)
    values = _values(body, len(across or body), path, delimiter, options)
    if across and down:
        place = {label: column for column, label in enumerate(across)}
        values = values[:, [place[label] for label in down]]
    return down or across, values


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
    return not any(cells[1:]) and not is_number(cells[0])


def _split_labels(
    rows: list[Row], path: Path
) -> tuple[list[str] | None, list[str] | None, list[Row]] | None:
    """The labels across, the labels down, and the rows of values."""
    (line, top), rest = rows[0], rows[1:]
    down = [cells[0] for _, cells in rest]
    unlabelled = [(line, cells[1:]) for line, cells in rest]
    widths = {len(cells) for _, cells in rest}
    if widths == {len(top) + 1} and set(top) == set(down):  # R writes no corner cell.
        top = ["", *top]
    all_numbers = all(is_number(cell) for cell in top if cell)
    shared = set(top[1:]) & set(down)
    is_labelled = shared or not all(is_number(cell) for cell in down if cell)
    corner_is_blank = not top[0] and len(top) > 1 and all(top[1:])
    if not is_number(top[0]) and (len(shared) * 2 >= len(top) or (corner_is_blank and is_labelled)):
        _check_labels(top[1:], down, f"{path}, line {line}")
        return top[1:], down, unlabelled
    if not all(is_number(cell) for cell in down if cell):
        return None
    if len(rest) == len(top) == len(set(top)) and all(top) and not _may_be_values(top):
        return top, None, rest
    return (None, None, rows) if all_numbers else None


def _may_be_values(top: list[str]) -> bool:
    """Whether a first row could be a row of a pmf, and so is not safely taken for labels."""
    return all(map(is_number, top)) and not all(cell.isdigit() for cell in top)


def _check_labels(across: list[str], down: list[str], place: str) -> None:
    faults = []
    for side, labels, other in (("column", across, down), ("row", down, across)):
        if repeated := [label for label, count in Counter(labels).items() if count > 1]:
            faults.append(f"more than one {side} is labelled {some(repeated)}.")
        if absent := sorted(set(other) - set(labels)):
            faults.append(f"there is no {side} for {some([repr(label) for label in absent])}.")
    refuse([f"{place}: {fault} Each node needs one row and one column." for fault in faults])


def _values(
    rows: list[Row], size: int, path: Path, delimiter: str, options: TableOptions
) -> NDArray[np.float64]:
    if len(rows) != size or all(len(cells) != size for _, cells in rows):
        raise InputError(
            f"{path}, line {rows[0][0]}: {len(rows)} rows of {len(rows[0][1])} numbers are not a "
            "square matrix. Complete it, or add a header line if the file is a table."
        )
    whole = [(line, cells) for line, cells in rows if len(cells) == size]
    table = Table(
        path,
        lines=[line for line, _ in whole for _ in range(size)],
        cells={"probability": [cell or "0" for _, cells in whole for cell in cells]},
        delimiter=delimiter,
        decimal=options.decimal,
    )
    table.faults |= {
        (line, f"the row has {len(cells)} values, and the matrix needs {size}.")
        for line, cells in rows
        if len(cells) != size
    }
    values = table.numbers("probability")
    table.check()
    return values.reshape(size, size)
