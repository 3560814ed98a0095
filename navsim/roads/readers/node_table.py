"""Tables with a row per node."""

import math
from collections.abc import Hashable, Sequence
from pathlib import Path

from navsim.files import Table, TableOptions, read_table
from navsim.files.table import NO_VALUE
from navsim.files.units import squeeze
from navsim.roads.readers.draft import Draft
from navsim.roads.readers.options import MapOptions
from navsim.roads.readers.values import whole_id

NODE_COLUMNS = ("node", "x", "y")


def table_options(options: MapOptions, *, for_nodes: bool) -> TableOptions:
    """One `columns` setting serves both files of a map; each takes its own part."""
    columns = {k: v for k, v in options.columns.items() if (k in NODE_COLUMNS) == for_nodes}
    return TableOptions(columns=columns, encoding=options.encoding, decimal=options.decimal)


def read_node_table(path: Path, options: MapOptions, optional: Sequence[str] = ()) -> Table:
    chosen = table_options(options, for_nodes=True)
    return read_table(path, required=NODE_COLUMNS, optional=[*optional, "zone_id"], options=chosen)


def add_nodes(table: Table, ids: Sequence[Hashable], draft: Draft) -> None:
    """Give `draft` the coordinates in a table, and raise the table's faults."""
    xs, ys = (table.numbers(axis, default=math.nan).tolist() for axis in "xy")
    x_cells, y_cells = table.cells["x"], table.cells["y"]
    first_rows: dict[Hashable, int] = {}
    for row, (node, x, y) in enumerate(zip(ids, xs, ys, strict=True)):
        first = first_rows.setdefault(node, row)
        if (x_cells[row], y_cells[row]) != (x_cells[first], y_cells[first]):
            table.fault(row, f"node {node} is somewhere else on line {table.lines[first]}.")
        elif bool(x_cells[row]) != bool(y_cells[row]):
            table.fault(row, f"node {node} has one coordinate. Give both or neither.")
        draft.nodes[node] = {} if math.isnan(x + y) else {"x": x, "y": y}
    for node, zone in zip(ids, table.text("zone_id"), strict=True):
        if zone not in NO_VALUE and zone.lower() != "nan":
            draft.nodes[node]["zone_id"] = whole_id(zone)
    table.check()
    if squeeze(table.headers.get("y", "")).startswith("lat"):
        draft.lonlat = True
    draft.files.append(table.path)
    draft.notes += table.notes
