"""GMNS: a folder with link.csv and node.csv, and optional tables beside them."""

import math
import statistics
from collections.abc import Sequence
from pathlib import Path

import networkx as nx
import numpy as np

from navsim.errors import InputError, some
from navsim.files import Table, TableOptions, read_table
from navsim.files.text import read_text_and_notes
from navsim.files.units import unit_size
from navsim.roads.readers import movements
from navsim.roads.readers.access import CAR_USES, split_uses
from navsim.roads.readers.beside import find_file
from navsim.roads.readers.draft import Draft
from navsim.roads.readers.geometry import great_circle
from navsim.roads.readers.lengths import are_degrees
from navsim.roads.readers.link_table import read_link_table, read_shapes
from navsim.roads.readers.links import add_links
from navsim.roads.readers.node_table import add_nodes, match_ids, read_node_table
from navsim.roads.readers.options import MapOptions
from navsim.roads.readers.raw_links import Layout, RawLink
from navsim.roads.readers.raw_nodes import read_about
from navsim.roads.readers.values import BLANKS, whole_id

TABLES = ("link", "node", "config", "movement", "geometry", "use_group")
_UNREAD_TABLES = ("link_tod", "lane", "lane_tod", "segment", "segment_tod", "movement_tod")
_LONGEST_USUAL_LINK = 50_000


def find_table(folder: Path, name: str) -> Path | None:
    return find_file(folder, [rf"{name}\.csv", rf"{name}s\.csv"], "Keep one.")


def read_gmns(path: Path, options: MapOptions) -> nx.MultiDiGraph:
    """Read a GMNS folder."""
    folder = path if path.is_dir() else path.parent
    link_file, node_file = find_table(folder, "link"), find_table(folder, "node")
    if link_file is None or node_file is None:
        raise InputError(f"{folder} is not a GMNS map, which needs both link.csv and node.csv.")
    draft = Draft("gmns", str(link_file), options, [link_file])
    config = _read_config(folder, draft)
    read_about(config, draft)
    nodes = read_node_table(node_file, options)
    add_nodes(nodes, nodes.text("node"), draft)
    table, links, layout = read_link_table(link_file, ["id", "from", "to"], draft)
    match_ids(links, draft)
    _check_ids(table, links, draft)
    _take_units(config, links, layout, draft)
    _add_shapes(folder, links, layout, draft)
    car_uses = _read_car_uses(folder, draft)
    add_links(links, layout, draft, car_uses)
    if turns := _read_optional(folder, "movement", movements.COLUMNS, ["allowed_uses"], draft):
        edges = {link.given["id"]: link.edges for link in links}
        movements.ban_other_turns(turns, edges, car_uses, draft)
    if unread := [file.name for name in _UNREAD_TABLES if (file := find_table(folder, name))]:
        draft.warnings.append(
            f"Lanes, speeds and uses are those of {link_file.name}. Not read: {some(unread, 6)}."
        )
    return draft.finish()


def _read_optional(
    folder: Path, name: str, required: Sequence[str], optional: Sequence[str], draft: Draft
) -> Table | None:
    """One of the optional tables. Exports often hold these with a header and nothing else."""
    path = find_table(folder, name)
    if path is None:
        return None
    draft.files.append(path)
    if "\n" not in read_text_and_notes(path, draft.options.encoding)[0].strip():
        draft.notes.append(f"{path.name} has no rows.")
        return None
    options = TableOptions(encoding=draft.options.encoding)
    return read_table(path, required=required, optional=optional, options=options, keep_others=True)


def _read_config(folder: Path, draft: Draft) -> dict[str, str]:
    table = _read_optional(folder, "config", [], ["long_length", "short_length", "speed"], draft)
    if table is None:
        return {}
    table.check()
    return {name: cells[0] for name, cells in table.cells.items() if cells[0] not in BLANKS}


def _read_car_uses(folder: Path, draft: Draft) -> set[str]:
    """The uses, and the groups of them, that take in a private car."""
    car_uses = set(CAR_USES)
    if table := _read_optional(folder, "use_group", ["use_group", "uses"], [], draft):
        groups = dict(zip(table.text("use_group"), table.text("uses"), strict=True))
        table.check()
        for _ in groups:  # Groups may hold groups.
            car_uses |= {g.lower() for g, uses in groups.items() if split_uses(uses) & car_uses}
    return car_uses


def _check_ids(table: Table, links: list[RawLink], draft: Draft) -> None:
    seen = set()
    for row, (name, link) in enumerate(zip(table.text("id"), links, strict=True)):
        if name in seen:
            table.fault(row, f"link_id {name!r} is repeated. Give each link its own.")
        seen.add(name)
        for node in (link.tail, link.head):
            if node and node not in draft.nodes:
                table.fault(row, f"node {node!r} is not in node.csv, which may be cut short.")
    table.check()


def _take_units(config: dict[str, str], links: list[RawLink], layout: Layout, draft: Draft) -> None:
    """Units come from the headers, else from config.csv, and lengths must fit the coordinates."""
    for name, key in (("length", "long_length"), ("speed", "speed")):
        if key in config:
            layout.units.setdefault(name, config[key])
    stated, short = layout.units.get("length", "metres"), config.get("short_length", "")
    size = unit_size("length", stated)
    if draft.options.length_unit or size is None:
        return
    points = {node: (at["x"], at["y"]) for node, at in draft.nodes.items() if "x" in at}
    spans = [
        (points[link.tail], points[link.head], length)
        for link in links
        if isinstance(length := link.given.get("length"), float) and length > 0
        if link.tail in points and link.head in points and points[link.tail] != points[link.head]
    ]
    lonlat = are_degrees([np.array(span[:2]) for span in spans], draft)
    distance = great_circle if lonlat else math.dist
    ratio = statistics.median([length / (distance(a, b) or 1) for a, b, length in spans] or [0])
    # Planar coordinates may be metres or feet, so only a gross misfit shows.
    if not ratio or 0.1 < ratio * size < 10:
        return
    mend = "Check `length_unit` and `speed_unit`."
    usual = statistics.median(length for *_, length in spans) * size
    if usual > _LONGEST_USUAL_LINK and 0.1 < ratio * (unit_size("length", short) or 0) < 10:
        layout.units["length"] = short
        mend = (
            f"They are read in config.csv's short_length, {short}, which fits. "
            "`length_unit` changes this."
        )
    draft.warnings.append(
        f"Lengths in {stated} disagree with the coordinates: links would be "
        f"{ratio * size:,.4g} times as long as the distance between their ends"
        f"{'' if lonlat else ', if x and y are metres'}. {mend}"
    )


def _add_shapes(folder: Path, links: list[RawLink], layout: Layout, draft: Draft) -> None:
    if shared := _read_optional(folder, "geometry", ["geometry_id", "geometry"], [], draft):
        names = map(whole_id, shared.text("geometry_id"))
        shapes = dict(zip(names, read_shapes(shared), strict=True))
        shared.check()
        for link in links:
            if (shape := shapes.get(whole_id(link.given.get("geometry_id")))) is not None:
                link.given.setdefault("geometry", shape)
    # dir_flag tells which way the points run, not which way cars do.
    if "dir_flag" in (layout.found.get("direction"), layout.found.get("oneway")):
        return
    flags = [link.given.pop("dir_flag", None) for link in links]
    for link, flag in zip(links, flags, strict=True):
        if flag == -1 and "geometry" in link.given:
            link.given["geometry"] = link.given["geometry"][::-1]
    if not layout.found.keys() & {"oneway", "direction"} and (0 in flags or -1 in flags):
        draft.warnings.append(
            "'dir_flag' only orders the points of a link's shape, so each link runs one way. If "
            '0 means two-way and -1 backward, set columns = { direction = "dir_flag" }.'
        )
