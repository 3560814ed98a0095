"""The one reader of CSV tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from navsim.errors import InputError, refuse, some, suggest
from navsim.files.columns import NUMERIC, Header, match_header
from navsim.files.numerals import decimal_mark, has_thousands, is_number, parse_number
from navsim.files.rows import DELIMITERS, Row, first_rows, is_comment, split_rows
from navsim.files.text import read_text_and_notes
from navsim.files.units import looks_like_unit, squeeze
from navsim.settings import CLOCK_TIME_MEND, Settings

NO_VALUE = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None"})
_AS_PLAIN = {"x": ["lon"], "y": ["lat"]}  # as a column's own name, so they need no note


class TableOptions(Settings):
    """How to read a table, where the file does not show it."""

    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


DEFAULT_OPTIONS = TableOptions()


@dataclass
class Table:
    """Columns of text. Reading them collects faults, which `check` raises together."""

    path: Path
    lines: list[int]
    cells: dict[str, list[str]]
    required: Sequence[str] = ()
    delimiter: str = ","
    decimal: str | None = None
    headers: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    faults: set[tuple[int, str]] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def text(self, column: str) -> list[str]:
        """The trimmed cells of a column; all blank for an optional one that is absent."""
        cells = self.cells.get(column, [""] * len(self))
        if column in self.required and not all(cells):
            for row in (row for row, cell in enumerate(cells) if not cell):
                self.fault(row, f"{column} is blank. Fill it in, or delete the row.")
        return list(cells)

    def numbers(
        self,
        column: str,
        *,
        default: float | None = None,
        least: float | None = None,
        infinite: bool = False,
    ) -> NDArray[np.float64]:
        """The values of a column, as written. A bad one is a fault, and NaN until `check`."""
        cells = self.cells.get(column, [""] * len(self))
        mark = self._mark(column)
        values: dict[str, float] = {}
        causes: dict[str, str] = {}
        for cell in set(cells):
            try:
                values[cell] = self._value(cell, column, mark, default, least, infinite)
            except ValueError as cause:
                causes[cell] = str(cause)
        for row, cell in enumerate(cells if causes else ()):
            if cell in causes:
                self.fault(row, f"{column} {cell!r} {causes[cell]}".replace(" '' ", " ", 1))
        grouped = min((cell for cell in values if has_thousands(cell, mark)), default=None)
        if grouped and not self.decimal:
            self.notes.append(
                f"{self.path.name}: {column} {grouped} is read as {values[grouped]:g}, since other "
                f"numbers have the decimal mark {mark!r}. `decimal` changes this."
            )
        return np.array([values.get(cell, math.nan) for cell in cells], dtype=np.float64)

    def fault(self, row: int, message: str) -> None:
        """Record a fault in a row, counted from 0."""
        self.faults.add((self.lines[row], message))

    def check(self) -> None:
        """Raise every fault recorded so far, in the order of the file."""
        refuse([f"{self.path}, line {line}: {message}" for line, message in sorted(self.faults)])

    def _value(
        self,
        cell: str,
        column: str,
        mark: str | None,
        default: float | None,
        least: float | None,
        infinite: bool,
    ) -> float:
        if cell in NO_VALUE and default is not None:
            return default
        if not cell:
            raise ValueError("is blank. Fill it in, or delete the row.")
        if column in ("start", "end") and ":" in cell:
            raise ValueError(f"is a clock time. {CLOCK_TIME_MEND}")
        if column == "probability" and (cell.endswith("%") or self.units.get(column) == "%"):
            value = parse_number(cell.removesuffix("%").strip(), mark) / 100
        else:
            value = parse_number(cell, mark)
        if math.isinf(value) and not infinite:
            raise ValueError("is not finite.")
        if least is not None and value < least:
            raise ValueError(f"is below {least:g}.")
        return value

    def _mark(self, column: str) -> str | None:
        if self.decimal or column in NUMERIC:
            return self.decimal or self._shared_mark
        return decimal_mark(self.cells.get(column, ()), self.delimiter) or self._shared_mark

    @cached_property
    def _shared_mark(self) -> str | None:
        # Ids such as 1.10 prove nothing about the decimal mark.
        numeric = (cells for name, cells in self.cells.items() if name in NUMERIC)
        return decimal_mark(chain.from_iterable(numeric), self.delimiter)


def read_table(
    path: Path | str,
    *,
    required: Sequence[str],
    optional: Sequence[str] = (),
    options: TableOptions = DEFAULT_OPTIONS,
    keep_others: bool = False,
) -> Table:
    """Read a delimited file. Call `check` on the result once its columns have been read.

    With `keep_others`, columns that were not asked for are kept under lower-case names, which
    `Table.others` lists. Without it, a note names them.
    """
    path, wanted = Path(path), [*required, *optional]
    refuse(
        [
            f"{path}: `columns` names {name!r}, which this table does not have. "
            f"{suggest(name, wanted)}"
            for name in options.columns
            if name not in wanted
        ]
    )
    text, notes = read_text_and_notes(path, options.encoding)
    lines = text.split("\n")
    delimiter, line, header = find_header(lines, required, optional, options)
    _check_header(header, [*required, *options.columns], options, f"{path}, line {line}")
    rows = list(split_rows(lines, delimiter, path, skip=line - 1))[1:]
    table = Table(path, [], {}, required, delimiter, options.decimal, notes=notes)
    table.titles = [title.strip(f'#" \t{delimiter}') for title in lines[: line - 1]]
    table.units = header.units
    rows = _keep_aligned(_drop_remarks(rows, header, table), header, table)
    if not rows:
        table.check()
        raise InputError(f"{path} has a header on line {line} and no rows. Add some.")
    table.lines = [line for line, _ in rows]
    for name, place in _name_columns(header, wanted, keep_others, table).items():
        table.cells[name] = [cells[place] for _, cells in rows]
        table.headers[name] = header.cells[place]
    return table


def find_header(
    lines: list[str], required: Sequence[str], optional: Sequence[str], options: TableOptions
) -> tuple[str, int, Header]:
    """The delimiter, line and content of the row that names the most wanted columns."""
    best, best_score = (",", 1, Header([])), (False, False, -1, 0)
    for delimiter in DELIMITERS:
        for line, cells in first_rows(lines, delimiter):
            if line > 1 and any(map(is_number, cells)) and best_score[0]:
                break
            if len(cells) == 1 and best_score[0]:
                continue
            header = match_header(cells, required, optional, options.columns)
            complete = all(name in header.places for name in required)
            # A title such as "time from A to B" must not win by being split at its spaces.
            marked = delimiter != " " and bool(header.places) and len(cells) > 1
            width = 0 if header.places or delimiter == " " else len(cells)
            score = (complete and marked, marked, len(header.places), width)
            # The words of a comment may name the columns again, just above the real header.
            replaces_comment = score == best_score and is_comment(best[2].cells or [""])
            if score > best_score or (replaces_comment and complete):
                best, best_score = (delimiter, line, header), score
    return best


def _check_header(header: Header, needed: list[str], options: TableOptions, place: str) -> None:
    found = some([repr(cell[:40]) for cell in header.cells if cell], 12)
    missing = [
        f"there is no column {options.columns.get(name, name)!r} among {found}. "
        f'Name it in a header line, or set columns = {{ {name} = "its header" }}.'
        for name in dict.fromkeys(needed)
        if name not in header.places
    ]
    refuse([f"{place}: {fault}" for fault in [*missing, *header.doubts]])


def _drop_remarks(rows: list[Row], header: Header, table: Table) -> list[Row]:
    """Leave out comments, repeats of the header, and the line of units."""
    remarks = {line for line, cells in rows if is_comment(cells) or cells == header.cells}
    rows = [row for row in rows if row[0] not in remarks]
    if len(rows) > 1 and _is_line_of_units(rows[0][1], header):
        line, cells = rows.pop(0)
        for name, place in header.places.items():
            unit = cells[place].strip("()[]-– ") if place < len(cells) else ""
            if unit and name in NUMERIC:
                table.units[name] = unit
        table.notes.append(f"{table.path.name}: line {line} is read as a line of units.")
    if remarks:
        table.notes.append(
            f"{table.path.name}: comments and repeated headers are skipped "
            f"(line {some(sorted(remarks))})."
        )
    return rows


def _is_line_of_units(cells: list[str], header: Header) -> bool:
    known = {name: cells[place] for name, place in header.places.items() if place < len(cells)}
    if any(map(is_number, cells)) or not all(map(looks_like_unit, known.values())):
        return False
    # Nodes may be called m and s, so a unit counts only where a number belongs.
    return any(known[name] for name in known if name in NUMERIC) or not any(
        cell[:1].isalnum() or "," in cell for cell in known.values()
    )


def _keep_aligned(rows: list[Row], header: Header, table: Table) -> list[Row]:
    """Record a fault for each row whose cells may stand under the wrong headers."""
    named = max(place for place, cell in enumerate(header.cells) if cell) + 1
    # Spare blank cells are harmless if the header has them too, or if every row has.
    widest = max(len(header.cells), min((len(cells) for _, cells in rows), default=0))
    aligned = []
    for line, cells in rows:
        if named <= len(cells) <= widest and not any(cells[named:]):
            aligned.append((line, cells))
            continue
        mend = (
            "Add the missing ones, or fetch the file again if it is cut short."
            if len(cells) < named
            else f"Put quotes round any cell that holds {table.delimiter!r}."
        )
        table.faults.add((line, f"the row has {len(cells)} cells and the header {named}. {mend}"))
    return aligned


def _name_columns(header: Header, wanted: list[str], keep: bool, table: Table) -> dict[str, int]:
    places = dict(header.places)
    renamed = [
        f"{header.cells[place]!r} as {name}"
        for name, place in places.items()
        if not squeeze(header.cells[place]).startswith((squeeze(name), *_AS_PLAIN.get(name, ())))
    ]
    if renamed:
        table.notes.append(f"{table.path.name}: read {', '.join(renamed)}. `columns` changes this.")
    unused = []
    for place, cell in enumerate(header.cells):
        name = "_".join(cell.lower().split())
        if not name or place in header.places.values():
            continue
        if keep and name not in places and name not in wanted:
            places[name] = place
            table.others.append(name)
        else:
            unused.append(repr(cell))
    if unused:
        table.notes.append(f"{table.path.name}: no use is made of the column {some(unused, 12)}.")
    return places
