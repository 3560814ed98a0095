"""The one reader of tables, in CSV files and in workbooks."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from navsim.errors import InputError, refuse, some, suggest
from navsim.files.columns import NUMERIC, Header, match_header
from navsim.files.numerals import decimal_mark, has_thousands, is_number, parse_number
from navsim.files.pages import DEFAULT_OPTIONS, TableOptions, choose_page, read_pages
from navsim.files.rows import (
    Page,
    Row,
    first_rows,
    is_comment,
    name_place,
    split_rows,
)
from navsim.files.units import looks_like_unit, squeeze
from navsim.files.workbook import UNCALCULATED

NO_VALUE = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None"})
_FAILED_FORMULAS = {
    UNCALCULATED: "is a formula with no saved value. Open the file in a spreadsheet program, "
    "recalculate it, and save it.",
    **{
        error: f"is {error}, the error of a formula. Mend the formula."
        for error in ("#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!")
    },
}
_AS_PLAIN = {"x": ["lon"], "y": ["lat"]}  # as a column's own name, so they need no note


@dataclass(frozen=True)
class Wanted:
    """The columns of a kind of table.

    `names` gives a column further names, as patterns for a header's letters and digits in lower
    case. The first that fits one header counts, ahead of the names that all tables share.
    """

    required: Sequence[str]
    optional: Sequence[str] = ()
    names: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def match(self, cells: list[str], chosen: Mapping[str, str]) -> Header:
        """Find these columns in a row of cells."""
        chosen = dict(chosen)
        stems = [squeeze(re.split(r"[(\[]", cell)[0]) for cell in cells] if self.names else []
        for name, patterns in self.names.items():
            taken = set(map(squeeze, chosen.values()))
            free = [stem for stem in stems if stem not in taken]
            for pattern in () if name in chosen else (squeeze(name), *patterns):
                if fitting := list(filter(re.compile(pattern).fullmatch, free)):
                    chosen |= {name: fitting[0]} if len(fitting) == 1 else {}
                    break
        return match_header(cells, self.required, self.optional, chosen)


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
    sheet: str | None = None

    @property
    def place(self) -> str:
        """The file and its sheet, for a message."""
        return name_place(self.path, self.sheet)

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
        refuse([f"{self.place}, line {line}: {message}" for line, message in sorted(self.faults)])

    def refuse_failed_formulas(self, columns: Iterable[str]) -> None:
        """Raise if these columns hold what a spreadsheet leaves in place of a value."""
        failed = [name for name in columns if _FAILED_FORMULAS.keys() & self.cells[name]]
        for name in failed:
            for row, cell in enumerate(self.cells[name]):
                if cell in _FAILED_FORMULAS:
                    self.fault(row, f"{name} {_FAILED_FORMULAS[cell]}")
        if failed:
            self.check()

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
    names: Mapping[str, Sequence[str]] | None = None,
) -> Table:
    """Read a delimited file or a sheet. Call `check` on the result once its columns are read.

    With `keep_others`, columns that were not asked for are kept under lower-case names, which
    `Table.others` lists. Without it, a note names them. For `names`, see `Wanted`.
    """
    path, wanted = Path(path), Wanted(required, optional, names or {})
    pages = read_pages(path, options)
    headers = [find_header(page, wanted, options)[2] for page in pages] if pages[1:] else []
    fitting = [
        # A sheet of demand could pass for links, but not beside one headed `from` and `to`.
        (page, set(map(squeeze, required)) <= set(map(squeeze, header.cells)))
        for page, header in zip(pages, headers, strict=False)
        if {*required, *options.columns} <= header.places.keys()
    ]
    best = [page for page, exact in fitting if exact] or [page for page, _ in fitting]
    return parse_table(path, choose_page(path, pages, best), wanted, options, keep=keep_others)


def parse_table(
    path: Path, page: Page, wanted: Wanted, options: TableOptions, *, keep: bool = False
) -> Table:
    """The table on a page that is already open."""
    known = [*wanted.required, *wanted.optional]
    refuse(
        [
            f"{path}: `columns` names {name!r}, which this table does not have. "
            f"{suggest(name, known)}"
            for name in options.columns
            if name not in known
        ]
    )
    delimiter, line, header = find_header(page, wanted, options)
    table = Table(path, [], {}, wanted.required, delimiter, options.decimal, sheet=page.sheet)
    needed = [*wanted.required, *options.columns]
    _check_header(header, needed, options, f"{table.place}, line {line}")
    rows = list(split_rows(page.lines, delimiter, path, skip=line - 1))[1:]
    table.titles = [title.strip(f'#" \t{delimiter}') for title in page.lines[: line - 1]]
    table.units, table.notes = header.units, list(page.notes)
    rows = _drop_remarks(rows, header, table)
    rows = (_keep_headed if page.sheet else _keep_aligned)(rows, header, table)
    if not rows:
        table.check()
        raise InputError(f"{table.place} has a header on line {line} and no rows. Add some.")
    table.lines = [line for line, _ in rows]
    for name, place in _name_columns(header, known, keep, table).items():
        table.cells[name] = [cells[place] for _, cells in rows]
        table.headers[name] = header.cells[place]
    table.refuse_failed_formulas(header.places)
    return table


def find_header(page: Page, wanted: Wanted, options: TableOptions) -> tuple[str, int, Header]:
    """The delimiter, line and content of the row that names the most wanted columns."""
    best, best_score = (",", 1, Header([])), (False, False, -1, 0)
    for delimiter in page.delimiters:
        for line, cells in first_rows(page.lines, delimiter):
            if line > 1 and any(map(is_number, cells)) and best_score[0]:
                break
            is_matrix_row = line > 1 and len(cells) > 20 and all(map(is_number, cells[1:20]))
            if is_matrix_row or (len(cells) == 1 and (best_score[0] or len(cells[0]) > 500)):
                continue
            header = wanted.match(cells, options.columns)
            complete = all(name in header.places for name in wanted.required)
            # A title such as "time from A to B" must not win by being split at its spaces.
            marked = delimiter != " " and bool(header.places) and len(cells) > 1
            width = 0 if header.places or delimiter == " " else sum(map(bool, cells))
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
    # A header that is merged down over the line of units stands in both.
    first = zip_longest(rows[0][1] if rows else [], header.cells if table.sheet else [])
    cells = ["" if cell == above else cell for cell, above in first]
    if len(rows) > 1 and _is_line_of_units(cells, header):
        line, _ = rows.pop(0)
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


def _keep_headed(rows: list[Row], header: Header, table: Table) -> list[Row]:
    """A sheet's cells cannot shift, so whatever stands under no header is a remark."""
    named = [place for place, cell in enumerate(header.cells) if cell]
    if beside := [line for line, cells in rows if any(cells[named[-1] + 1 :])]:
        table.notes.append(
            f"{table.path.name}: cells under no header are skipped (line {some(beside)})."
        )
    return [(line, cells) for line, cells in rows if any(cells[place] for place in named)]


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
