"""Open a file of tables: delimited text, or a workbook with its sheets."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from navsim.errors import InputError, some
from navsim.files.rows import DELIMITERS, Page, require_room
from navsim.files.text import read_text_and_notes
from navsim.files.workbook import is_workbook, read_sheets
from navsim.settings import Settings


class TableOptions(Settings):
    """How to read a table, where the file does not show it."""

    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None


DEFAULT_OPTIONS = TableOptions()


def read_pages(path: Path, options: TableOptions) -> list[Page]:
    """The one page of a text file, or the sheets of a workbook that `options` leaves open."""
    if is_workbook(path):
        return read_sheets(path, options.sheet, options.decimal)
    text, notes = read_text_and_notes(path, options.encoding)
    if options.sheet is not None:
        raise InputError(f"The setting `sheet` does not apply to {path}, a text file. Remove it.")
    rows = text.count("\n") + (not text.endswith("\n"))
    require_room(path, rows, rows + max(map(text.count, DELIMITERS[:-1])))
    return [Page(text.split("\n"), notes)]


def choose_page(path: Path, pages: Sequence[Page], fitting: Sequence[Page]) -> Page:
    """The only page, or else the only one that is `fitting`, with a note that says so."""
    if len(pages) == 1:
        return pages[0]
    if len(fitting) != 1:
        names = some([repr(page.sheet) for page in fitting or pages], 12)
        cause = "each could hold this table" if fitting else "none has this table's columns"
        raise InputError(
            f"{path} has the sheets {names}, and {cause}. "
            f'Choose one, as in sheet = "{(fitting or pages)[0].sheet}".'
        )
    page = fitting[0]
    others = some([repr(other.sheet) for other in pages if other is not page])
    note = f"{path.name}: read the sheet {page.sheet!r}, not {others}. `sheet` changes this."
    return replace(page, notes=[note, *page.notes])
