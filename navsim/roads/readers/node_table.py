"""Tables with a row per node."""

import math
import re
from collections.abc import Hashable, Sequence
from pathlib import Path

from navsim.errors import InputError
from navsim.files import Table, TableOptions, read_table
from navsim.files.units import squeeze
from navsim.roads.readers.draft import Draft
from navsim.roads.readers.options import MapOptions
from navsim.roads.readers.raw_links import RawLink
from navsim.roads.readers.raw_nodes import NODE_RULES, node_rules
from navsim.roads.readers.values import BLANKS, whole_id

NODE_COLUMNS = ("node", "x", "y")
_POINT = re.compile(r"(?i)(?:SRID=\d+;)?POINT\s*Z?M?\s*\(\s*([^\s,]+)[\s,]+([^\s)]+).*")


def table_options(options: MapOptions, *, for_nodes: bool) -> TableOptions:
    """One `columns` setting serves both files of a map; each takes its own part."""
    columns = {k: v for k, v in options.columns.items() if (k in NODE_COLUMNS) == for_nodes}
    sheet = None if for_nodes else options.sheet
    return TableOptions(
        columns=columns, encoding=options.encoding, decimal=options.decimal, sheet=sheet
    )


def read_node_table(path: Path, options: MapOptions) -> Table:
    """A table with the columns x and y, which may come from a column of WKT points."""
    chosen = table_options(options, for_nodes=True)
    try:
        return read_table(path, required=NODE_COLUMNS, optional=NODE_RULES, options=chosen)
    except InputError as error:
        try:
            table = read_table(
                path, required=["node", "geometry"], optional=NODE_RULES, options=chosen
            )
        except InputError:
            raise error from None
    points = [_POINT.fullmatch(cell) for cell in table.text("geometry")]
    for row in (row for row, point in enumerate(points) if not point):
        table.fault(row, "geometry is not a point, such as POINT (1 2).")
    for place, axis in enumerate("xy", start=1):
        table.cells[axis] = [point[place] if point else "" for point in points]
    table.decimal = "."
    return table


def add_nodes(table: Table, ids: Sequence[Hashable], draft: Draft) -> None:
    """Give `draft` the coordinates and zones in a table, and raise the table's faults."""
    for axis in "xy":
        table.cells[axis] = ["" if cell in BLANKS else cell for cell in table.cells[axis]]
    xs, ys = (table.numbers(axis, default=math.nan).tolist() for axis in "xy")
    x_cells, y_cells = table.cells["x"], table.cells["y"]
    rules = {name: table.cells[name] for name in NODE_RULES if name in table}
    first_rows: dict[Hashable, int] = {}
    for row, (node, x, y) in enumerate(zip(ids, xs, ys, strict=True)):
        first = first_rows.setdefault(node, row)
        if (x_cells[row], y_cells[row]) != (x_cells[first], y_cells[first]):
            table.fault(row, f"node {node} is somewhere else on line {table.lines[first]}.")
        elif bool(x_cells[row]) != bool(y_cells[row]):
            table.fault(row, f"node {node} has one coordinate. Give both or neither.")
        draft.nodes[node] = {} if math.isnan(x + y) else {"x": x, "y": y}
        if given := {name: cells[row] for name, cells in rules.items() if cells[row] not in BLANKS}:
            try:
                draft.nodes[node] |= node_rules(given, draft)
            except ValueError as cause:
                table.fault(row, str(cause))
    table.check()
    if squeeze(table.headers.get("y", "")).startswith("lat"):
        draft.lonlat = True
    draft.files.append(table.path)
    draft.notes += table.notes


def match_ids(links: list[RawLink], draft: Draft) -> None:
    """Read 7.0 as 7, if only so are the ends of all links among the nodes."""
    ends = {end for link in links for end in (link.tail, link.head)}
    if ends <= draft.nodes.keys():
        return
    nodes: dict[Hashable, dict[str, object]] = {whole_id(n): at for n, at in draft.nodes.items()}
    if len(nodes) == len(draft.nodes) and set(map(whole_id, ends)) <= nodes.keys():
        draft.nodes = nodes
        for link in links:
            link.tail, link.head = whole_id(link.tail), whole_id(link.head)
        draft.notes.append("Ids such as 7.0 are read as 7, so that links and nodes match.")
