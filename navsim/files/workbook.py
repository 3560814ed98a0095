"""The sheets of an .xlsx workbook, as the CSV text that a spreadsheet would save in full."""

import csv
import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from itertools import zip_longest
from pathlib import Path
from typing import Any

from navsim.clock import DAY, clock_text
from navsim.errors import InputError, some, suggest
from navsim.files import content
from navsim.files.numerals import has_thousands
from navsim.files.rows import Page, require_room
from navsim.memory import require_memory

UNCALCULATED = "#FORMULA!"
_ZIP = b"PK\x03\x04"
_INDEX = "xl/workbook.xml"
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb"mergeCell ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_TO_BE_CALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](1|true)")
# A time of 24:00 or later that is formatted as a clock comes back as one of the first dates.
_MOST_ELAPSED_DAYS = 59


def is_workbook(path: Path) -> bool:
    """Whether the content is that of an .xlsx file, whatever its name."""
    if content.read_bytes(path, first=len(_ZIP)) != _ZIP:
        return False
    return _INDEX.encode() in content.read_bytes(path) or ".xlsx" in path.name.lower()


def read_sheets(path: Path, name: str | None, decimal: str | None) -> list[Page]:
    """The sheet of this name, or else every visible one that holds anything."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it drops
            pages = _Workbook(path, decimal or ".").pages(name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(
            f"{path} is cut short, damaged or not an .xlsx workbook ({error}). Save it again."
        ) from None
    if not pages:
        raise InputError(f"{path}{f', sheet {name!r},' if name else ''} is empty. Add a table.")
    return pages


class _Workbook:
    def __init__(self, path: Path, mark: str) -> None:
        self._path, self._mark, self._data = path, mark, content.read_bytes(path)
        with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            parts = [p for p in archive.infolist() if p.filename.endswith((".xml", ".rels"))]
            size = sum(part.file_size for part in parts)
            content.check_size(size, path, " once decompressed")
            require_memory(3 * size, f"{path}, once decompressed,", "Use a part of it.")
            if any(b"<!ENTITY" in archive.read(part) for part in parts):
                raise InputError(f"{path}: XML entities are not expanded. Save it again.")
            # Some libraries store 0 for each formula, and leave the sums to the spreadsheet.
            self._zero_is_unknown = bool(_TO_BE_CALCULATED.search(archive.read(_INDEX)))
        self._book = self._load(data_only=True)

    def pages(self, name: str | None) -> list[Page]:
        sheets = {sheet.title: sheet for sheet in self._book.worksheets}
        chosen = [
            sheet
            for title, sheet in sheets.items()
            if (
                sheet.sheet_state == "visible"
                if name is None
                else title.strip().casefold() == name.strip().casefold()
            )
        ]
        if name is not None and not chosen:
            raise InputError(f"{self._path} has no sheet {name!r}. {suggest(name, sheets)}")
        return [page for sheet in chosen if (page := self._page(sheet))]

    def _load(self, *, data_only: bool) -> Any:
        import openpyxl

        source = io.BytesIO(self._data)
        return openpyxl.load_workbook(source, read_only=True, data_only=data_only, keep_links=False)

    def _page(self, sheet: Any) -> Page | None:
        # openpyxl's streaming reader tells of neither merged cells nor formulas beside values.
        with sheet._get_source() as source:
            markup = source.read()
        require_room(self._path, markup.count(b"row>"), markup.count(b"c>"))
        formulas = []
        if _FORMULA.search(markup):
            twin = self._load(data_only=False)[sheet.title]
            twin.reset_dimensions()
            formulas = twin.iter_rows()
        sheet.reset_dimensions()  # Some programs state the wrong ones.
        rows = [
            {
                column: text
                for column, (cell, typed) in enumerate(zip_longest(cells, as_typed))
                if (text := self._text(cell, typed is not None and typed.data_type == "f"))
            }
            for cells, as_typed in zip_longest(sheet.iter_rows(), formulas, fillvalue=())
        ]
        merged = [area.decode() for area in _MERGED.findall(markup)]
        notes = []
        if filled := [area for area in merged if _fill_down(rows, area)]:
            notes.append(
                f"{self._path.name}: a merged cell counts in each of its rows ({some(filled)})."
            )
        columns = sorted({column for row in rows for column in row})
        require_room(self._path, len(rows), len(rows) * len(columns))
        saved = io.StringIO()
        csv.writer(saved, lineterminator="\n").writerows(
            [row.get(column, "") for column in columns] if row else [] for row in rows
        )
        return Page(saved.getvalue().split("\n"), notes, sheet.title) if columns else None

    def _text(self, cell: Any, is_formula: bool) -> str:
        value = cell.value
        if value is None:
            return UNCALCULATED if is_formula and cell.data_type != "str" else ""
        if is_formula and value in (0, time()) and self._zero_is_unknown:
            return UNCALCULATED
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, int | float):
            return self._number(value, cell.number_format)
        if isinstance(value, datetime):
            from openpyxl.utils.datetime import to_excel

            days = to_excel(value, self._book.epoch)
            if 0 <= days <= _MOST_ELAPSED_DAYS:
                return clock_text(days * DAY)
            return value.isoformat(" ").removesuffix(" 00:00:00")
        if isinstance(value, timedelta):
            return clock_text(value.total_seconds())
        return re.sub(r"\s*[\r\n]\s*", " ", str(value)).strip()

    def _number(self, value: float, layout: str) -> str:
        if value % 1 == 0 and abs(value) < 1e20:
            # The id 7 is shown as 007 under the format 000.
            return str(int(value)).zfill(len(layout) if set(layout) == {"0"} else 0)
        text = repr(value)
        # A stored 1.234 must never pass for a thousand.
        return (f"{text}0" if has_thousands(text, ",") else text).replace(".", self._mark)


def _fill_down(rows: list[dict[int, str]], area: str) -> bool:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(area)
    text = rows[top - 1].get(left - 1) if left == right and top <= len(rows) else None
    below = [row for row in rows[top:bottom] if row and text]
    for row in below:
        row[left - 1] = text or ""
    return bool(below)
