"""Split delimited text into rows, each with its line in the file."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from navsim.errors import InputError
from navsim.memory import require_memory

DELIMITERS = ",;\t| "
MOST_TITLE_LINES = 100

_BYTES_PER_ROW, _BYTES_PER_CELL = 400, 150

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Page:
    """The lines of a text file, or those of a workbook's `sheet`, with commas between cells."""

    lines: list[str]
    notes: list[str]
    sheet: str | None = None

    @property
    def delimiters(self) -> str:
        """Those that may separate its cells."""
        return "," if self.sheet else DELIMITERS


def name_place(path: Path, sheet: str | None) -> str:
    """A file, or a sheet in it, for a message."""
    return f"{path}, sheet {sheet!r}" if sheet else str(path)


def require_room(path: Path, rows: int, cells: int) -> None:
    """Refuse a table that would not fit in memory, before it is split."""
    size = rows * _BYTES_PER_ROW + cells * _BYTES_PER_CELL
    require_memory(size, f"{path}, with {rows:,} rows,", "Use a part of it.")


def split_rows(lines: list[str], delimiter: str, path: Path, *, skip: int = 0) -> Iterator[Row]:
    """The rows after the first `skip` lines that hold anything, with their cells trimmed."""
    # The added line makes a quote that is still open at the end span lines, like any other.
    body = [f"{line.strip() if delimiter == ' ' else line}\n" for line in [*lines[skip:], ""]]
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if reader.line_num > done + 1:
                # A stray quote swallows the rows that follow; only strict parsing sees it.
                spanned = body[done : reader.line_num]
                list(csv.reader(spanned, delimiter=delimiter, skipinitialspace=True, strict=True))
            trimmed = _trim(cells)
            if any(trimmed):
                yield skip + done + 1, trimmed
            done = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}, line {skip + done + 1}: a quote is not closed, or a cell is too long "
            f"({error}). Close the quote, or fetch the file again if it is cut short."
        ) from None


def first_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """The rows among which a header may be, split leniently since titles hold anything."""
    for start in range(min(len(lines), MOST_TITLE_LINES)):
        # A header cell may be wrapped over lines.
        ahead = (f"{line[:20_000].strip(' ')}\n" for line in lines[start : start + 5])
        cells = next(csv.reader(ahead, delimiter=delimiter, skipinitialspace=True), [])
        if any(trimmed := _trim(cells)):
            yield start + 1, trimmed


def _trim(cells: list[str]) -> list[str]:
    # Nobody can see that a space in a name is a no-break one, or type it to match.
    return [cell.replace("\N{NO-BREAK SPACE}", " ").strip() for cell in cells]


def is_comment(cells: list[str]) -> bool:
    """Whether a row is a remark. '#12' followed by more cells is an id."""
    return cells[0].startswith("#") and (cells[0][1:2] in ("", " ") or not any(cells[1:]))
