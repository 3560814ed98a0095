"""GMNS: a folder with link.csv and node.csv, and optional tables beside them."""

import re
import statistics
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import networkx as nx

from navsim.errors import InputError
from navsim.files import Table, TableOptions, read_table
from navsim.files.table import NO_VALUE
from navsim.files.text import read_text_and_notes
from navsim.files.units import unit_size
from navsim.roads.readers import geometry
from navsim.roads.readers.beside import find_file
from navsim.roads.readers.draft import Attributes, Draft, Edge, count
from navsim.roads.readers.link_table import (
    LINK_COLUMNS,
    check_timed,
    read_flags,
    read_links,
    read_shapes,
)
from navsim.roads.readers.node_table import add_nodes, read_node_table, table_options
from navsim.roads.readers.options import MapOptions
from navsim.roads.readers.raw_nodes import is_lonlat
from navsim.roads.readers.speeds import fill_times

TABLES = ("link", "node", "config", "movement", "geometry", "use_group")
_CAR_USES = {"all", "auto", "car", "c", "sov", "drive", "motor_vehicle"}
_PATHS = {"sidewalk", "crosswalk", "bikeway", "footway", "cycleway"}
_LONGEST_USUAL_LINK = 50_000


def find_table(folder: Path, name: str) -> Path | None:
    return find_file(folder, [rf"{name}\.csv", rf"{name}s\.csv"], "Keep one.")


def read_gmns(path: Path, options: MapOptions) -> nx.MultiDiGraph:
    folder = path if path.is_dir() else path.parent
    link_file, node_file = find_table(folder, "link"), find_table(folder, "node")
    if link_file is None or node_file is None:
        raise InputError(f"{folder} is not a GMNS map, which needs both link.csv and node.csv.")
    draft = Draft("gmns", str(link_file), options, [link_file])
    config = _read_config(folder, draft)
    draft.lonlat = is_lonlat(config)
    _read_nodes(node_file, draft)
    table = read_table(
        link_file,
        required=["id", "from", "to"],
        optional=LINK_COLUMNS[:-1],
        options=table_options(options, for_nodes=False),
        keep_others=True,
    )
    car_uses = _read_car_uses(folder, draft)
    edges = _add_links(table, config, car_uses, draft)
    _ban_turns(folder, edges, car_uses, draft)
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
    return {name: cells[0] for name, cells in table.cells.items() if cells[0]}


def _read_nodes(path: Path, draft: Draft) -> None:
    table = read_node_table(path, draft.options, ["node_type"])
    ids = table.text("node")
    add_nodes(table, ids, draft)
    for node, kind in zip(ids, table.text("node_type"), strict=True):
        if kind.lower() == "centroid":
            draft.nodes[node]["zone"] = True


def _uses(cell: str) -> set[str]:
    return set() if cell in NO_VALUE else set(re.split(r"\s*[,;|]\s*", cell.lower()))


def _read_car_uses(folder: Path, draft: Draft) -> set[str]:
    """The uses, and the groups of them, that take in a private car."""
    car_uses = set(_CAR_USES)
    if table := _read_optional(folder, "use_group", ["use_group", "uses"], [], draft):
        groups = dict(zip(table.text("use_group"), table.text("uses"), strict=True))
        table.check()
        for _ in groups:  # Groups may hold groups.
            car_uses |= {name.lower() for name, uses in groups.items() if _uses(uses) & car_uses}
    return car_uses


def _add_links(
    table: Table, config: dict[str, str], car_uses: set[str], draft: Draft
) -> dict[str, list[Edge]]:
    """Add the links open to cars, and return the edges of every link id."""
    units = {
        "time": (None, "seconds"),
        "length": (config.get("long_length"), "metres"),
        "speed": (config.get("speed"), "km/h"),
        "capacity": (None, "veh/h"),
    }
    ends = list(zip(table.text("from"), table.text("to"), strict=True))
    if "length" in table and not draft.options.length_unit:
        stated = table.units.get("length", config.get("long_length"))
        short = config.get("short_length", "")
        if _lengths_are_short(table, ends, stated, short, draft):
            units["length"] = None, short
    sizes = {
        name: draft.unit(name, table.units.get(name, stated), assumed)
        for name, (stated, assumed) in units.items()
        if name in table
    }
    links = read_links(table, sizes)
    _add_shapes(table, links, draft)
    rows = _car_rows(table, car_uses, draft)
    directed = read_flags(table, "oneway", blank=True)
    edges: dict[str, list[Edge]] = {}
    for row, name in enumerate(table.text("id")):
        if name in edges:
            table.fault(row, f"link_id {name!r} is repeated. Give each link its own.")
        edges[name] = []
        for node in ends[row]:
            if node and node not in draft.nodes:
                table.fault(row, f"node {node!r} is not in node.csv, which may be cut short.")
    check_timed(table, links, rows)
    table.check()
    draft.notes += table.notes
    kept = [links[row] for row in rows]
    fill_times(kept, [link.get("speed") for link in kept], draft)
    _scale_capacities(kept, draft)
    for row in rows:
        edge = draft.add_link(*ends[row], links[row])
        edges[links[row]["id"]] = [edge] if directed[row] else [edge, draft.add_reverse(edge)]
    return edges


def _lengths_are_short(
    table: Table, ends: list[tuple[str, str]], stated: str | None, short: str, draft: Draft
) -> bool:
    """Warn if lengths in the `stated` unit misfit the coordinates, and say if `short` fits."""
    size = unit_size("length", stated or "m")
    lengths = table.numbers("length", default=0.0).tolist()
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(draft.nodes.items())
    links = [(*pair, length) for pair, length in zip(ends, lengths, strict=True) if length > 0]
    graph.add_weighted_edges_from(links, weight="length")
    points = geometry.node_points(graph)
    lonlat = draft.lonlat
    if draft.options.coordinates:
        lonlat = draft.options.coordinates == "lonlat"
    elif lonlat is None:
        lonlat = bool(points) and geometry.look_like_degrees(graph, points)
    ratio = geometry.length_over_distance(graph, points, lonlat=lonlat)
    # Planar coordinates may be metres or feet, so only a gross misfit shows.
    if ratio is None or size is None or 0.1 < ratio * size < 10:
        return False
    misfit = (
        f"Lengths in {stated or 'metres'} disagree with the coordinates: links would be "
        f"{ratio * size:,.4g} times as long as the distance between their ends"
        f"{'' if lonlat else ', if x and y are metres'}."
    )
    usual = statistics.median(link[2] for link in links) * size
    if usual > _LONGEST_USUAL_LINK and 0.1 < ratio * (unit_size("length", short) or 0) < 10:
        draft.warnings.append(
            f"{misfit} They are read in config.csv's short_length, {short}, which fits. "
            "`length_unit` changes this."
        )
        return True
    draft.warnings.append(f"{misfit} Check `length_unit`.")
    return False


def _add_shapes(table: Table, links: list[Attributes], draft: Draft) -> None:
    columns = ["geometry_id", "geometry"]
    if shared := _read_optional(table.path.parent, "geometry", columns, [], draft):
        shapes = dict(zip(shared.text("geometry_id"), read_shapes(shared), strict=True))
        shared.check()
        for link in links:
            if (shape := shapes.get(link.get("geometry_id", ""))) is not None:
                link.setdefault("geometry", shape)
    for link in links:
        # dir_flag tells which way the points run, not which way cars do.
        if link.pop("dir_flag", None) == -1 and "geometry" in link:
            link["geometry"] = link["geometry"][::-1]


def _car_rows(table: Table, car_uses: set[str], draft: Draft) -> list[int]:
    rows = []
    others: Counter[str] = Counter()
    kinds = table.text("facility_type")
    for row, cell in enumerate(table.text("allowed_uses")):
        uses = _uses(cell) or ({kinds[row].lower()} & _PATHS)
        if uses and not uses & car_uses:
            others[", ".join(sorted(uses))] += 1
        else:
            rows.append(row)
    if others:
        (draft.notes if rows else draft.warnings).append(
            f"Left out {count(len(table) - len(rows), 'link')} not for cars: "
            + "; ".join(f"{uses} ({number:,})" for uses, number in others.items())
            + "."
        )
    return rows


def _scale_capacities(links: list[Attributes], draft: Draft) -> None:
    if unset := [link for link in links if link.get("capacity") == 0]:
        draft.notes.append(f"A capacity of 0 on {count(len(unset), 'link')} is taken as unknown.")
        for link in unset:
            del link["capacity"]
    rated = [link for link in links if "capacity" in link]
    for link in rated:
        link["capacity"] *= link.get("lanes", 1.0)
    if rated:
        unknown = sum("lanes" not in link for link in rated)
        assumed = f", with 1 lane for {count(unknown, 'link')} without a count" if unknown else ""
        draft.notes.append(f"Capacity is per lane, and is multiplied by the lanes{assumed}.")


def _ban_turns(
    folder: Path, edges: dict[str, list[Edge]], car_uses: set[str], draft: Draft
) -> None:
    columns = ["node", "ib_link_id", "ob_link_id"]
    table = _read_optional(folder, "movement", columns, [], draft)
    if table is None:
        return
    legal, listed = set(), set()
    rows = zip(*map(table.text, [*columns, "allowed_uses"]), strict=True)
    for row, (node, inbound, outbound, uses) in enumerate(rows):
        if unknown := [name for name in (inbound, outbound) if name not in edges]:
            table.fault(row, f"link {unknown[0]!r} is not in link.csv, which may be cut short.")
            continue
        if not edges[inbound] or not edges[outbound]:
            continue
        turns = [(a, b) for a in edges[inbound] for b in edges[outbound] if a[1] == node == b[0]]
        if not turns:
            draft.warnings.append(
                f"{table.path.name}, line {table.lines[row]}: link {inbound!r} does not lead to "
                f"link {outbound!r} at node {node!r}, so the movement is ignored."
            )
            continue
        listed.add(node)
        if not _uses(uses) or _uses(uses) & car_uses:
            legal.update(turns)
    table.check()
    draft.ban_turns_except(lambda into, out: into[1] not in listed or (into, out) in legal)
    draft.notes.append(
        f"{table.path.name} lists the legal turns at {count(len(listed), 'node')}; "
        "at the others every turn is legal."
    )
    if penalties := sum(cell not in {*NO_VALUE, "0"} for cell in table.text("penalty")):
        draft.notes.append(f"The penalties of {count(penalties, 'movement')} are ignored.")
