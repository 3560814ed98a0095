"""Turn a table with a row per link into links. CSV, GMNS and TNTP maps share this."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from navsim.files import Table, read_table
from navsim.files.numerals import is_number
from navsim.files.units import TYPE_NAMES
from navsim.roads.readers.draft import Attributes, Draft, require_room
from navsim.roads.readers.geometry import parse_shape
from navsim.roads.readers.node_table import table_options
from navsim.roads.readers.raw_links import MEASURES, RULES, Layout, RawLink, attribute_name
from navsim.roads.readers.values import BLANKS, TEXT_ATTRIBUTES, parse_list

_OWN_COLUMNS = (*MEASURES, "geometry", "id")


def read_link_table(
    path: Path, required: list[str], draft: Draft
) -> tuple[Table, list[RawLink], Layout]:
    """A link for each row. The caller adds its own faults to the table, and checks it."""
    table = read_table(
        path,
        required=required,
        optional=[name for name in (*_OWN_COLUMNS, *RULES) if name not in required],
        options=table_options(draft.options, for_nodes=False),
        keep_others=True,
    )
    require_room(len(table), draft.source, attributes=len(table.cells))
    names = {
        column: attribute_name(header) if column in RULES else column
        for column, header in table.headers.items()
        if column not in ("from", "to")
    }
    rows = zip(table.text("from"), table.text("to"), read_rows(table, names), strict=True)
    links = [RawLink(*row, line=line) for row, line in zip(rows, table.lines, strict=True)]
    layout = Layout(
        "rows",
        {name: table.headers[column] for column, name in names.items()},
        {column: name for column, name in names.items() if column not in table.others},
        {name: unit for name, unit in table.units.items() if unit.lower() not in TYPE_NAMES},
    )
    draft.notes += table.notes
    return table, links, layout


def read_rows(table: Table, names: dict[str, str]) -> list[Attributes]:
    """The cells of each row that are not blank, under the names given for their columns."""
    # A measure may hold words, such as '30 mph', which are judged once the link is known to count.
    words = {column: _take_words(table, column) for column in MEASURES if column in names}
    rows: list[Attributes] = [{} for _ in range(len(table))]
    for column, name in names.items():
        values = _values(table, column)
        for row, word in words.get(column, {}).items():
            values[row] = parse_list(word)
        for attributes, value in zip(rows, values, strict=True):
            if value is not None:
                attributes[name] = value
    return rows


def _take_words(table: Table, column: str) -> dict[int, str]:
    cells = table.cells[column]
    words = {cell for cell in set(cells) - BLANKS if not is_number(cell)}
    table.cells[column] = ["" if cell in words else cell for cell in cells]
    return {row: cell for row, cell in enumerate(cells) if cell in words}


def _values(table: Table, column: str) -> list[Any]:
    cells = table.text(column)
    if column == "geometry":
        return read_shapes(table)
    if column in TEXT_ATTRIBUTES:
        return [(cell if column == "id" else parse_list(cell)) or None for cell in cells]
    table.cells[column] = cells = ["" if cell in BLANKS else cell for cell in cells]
    if not all(map(is_number, set(cells) - {""})):
        return [parse_list(cell) or None for cell in cells]
    numbers = table.numbers(column, default=math.nan, infinite=True).tolist()
    return [None if math.isnan(number) else number for number in numbers]


def read_shapes(table: Table) -> list[NDArray[np.float64] | None]:
    shapes: list[NDArray[np.float64] | None] = [None] * len(table)
    for row, cell in enumerate(table.text("geometry")):
        try:
            shapes[row] = None if cell in BLANKS or cell.endswith("EMPTY") else parse_shape(cell)
        except ValueError as cause:
            table.fault(row, f"geometry {cell[:40]!r} {cause}")
    return shapes
