"""Maps as a CSV table of links, with an optional table of nodes."""

import re
from pathlib import Path

import networkx as nx

from navsim.errors import InputError, refuse, some
from navsim.files import Table, read_table
from navsim.files.table import NO_VALUE
from navsim.files.units import squeeze
from navsim.roads.readers.beside import find_file, plain_name
from navsim.roads.readers.draft import OSM_CREDIT, Draft, count
from navsim.roads.readers.link_table import (
    LINK_COLUMNS,
    USUAL_UNITS,
    check_timed,
    is_drivable,
    read_flags,
    read_links,
)
from navsim.roads.readers.node_table import (
    NODE_COLUMNS,
    add_nodes,
    read_node_table,
    table_options,
)
from navsim.roads.readers.options import MapOptions, refuse_other_settings
from navsim.roads.readers.raw_links import RawLink, add_raw_links
from navsim.roads.readers.speeds import fill_times


def read_csv_map(path: Path, options: MapOptions) -> nx.MultiDiGraph:
    table = read_table(
        path,
        required=["from", "to"],
        optional=[*LINK_COLUMNS, "twoway"],
        options=table_options(options, for_nodes=False),
        keep_others=True,
    )
    if "time" not in table and "length" not in table:
        raise InputError(
            f"{path}: there is no column 'time' or 'length' among "
            f"{some([repr(header) for header in table.headers.values()], 12)}. "
            'Add one, or set columns = { time = "its header" }.'
        )
    absent = {f"{name}_unit" for name in USUAL_UNITS if name not in table}
    usable = set(MapOptions.model_fields) - absent
    refuse_other_settings(options, usable, f"{path}, which has no such column")
    draft = Draft("csv", str(path), options, [path], credit=_find_credit(table.titles))
    if {"osmid", "highway"} <= set(table.others) and squeeze(table.headers["from"]) == "u":
        _add_osmnx_export(table, draft)
    else:
        _add_links(table, draft)
    draft.notes[:0] = table.notes
    _check_ids(draft)
    _add_node_file(path, draft)
    return draft.finish()


def _find_credit(titles: list[str]) -> str | None:
    credits = (re.fullmatch(r"(?i)(?:credit:\s*|(?=©))(.+)", title) for title in titles)
    return next((credit[1] for credit in credits if credit), None)


def _add_links(table: Table, draft: Draft) -> None:
    usual = dict(USUAL_UNITS)
    if "speed" in table and _is_from_uxsim(table):
        usual["speed"] = "m/s"
    sizes = {
        name: draft.unit(name, table.units.get(name), unit)
        for name, unit in usual.items()
        if name in table
    }
    _note_near_misses(table, draft)
    links = read_links(table, sizes)
    ends = list(zip(table.text("from"), table.text("to"), strict=True))
    two_way = _two_way_rows(table, ends, draft)
    check_timed(table, links, list(range(len(table))))
    table.check()
    rows = [r for r, link in enumerate(links) if is_drivable(link, f"line {table.lines[r]}", draft)]
    fill_times([links[row] for row in rows], [links[row].get("speed") for row in rows], draft)
    for row in rows:
        edge = draft.add_link(*ends[row], links[row])
        if two_way[row]:
            draft.add_reverse(edge)


def _note_near_misses(table: Table, draft: Draft) -> None:
    """A column such as `avg_speed` may be meant for one that the table lacks."""
    found = {*table.cells, *["speed"] * ("time" in table), *["oneway"] * ("twoway" in table)}
    for name in (name for name in (*USUAL_UNITS, "lanes", "oneway") if name not in found):
        for header in (table.headers[other] for other in table.others if name in squeeze(other)):
            draft.notes.append(
                f"The column {header!r} is not read as {name}. If it is that, set "
                f'columns = {{ {name} = "{header}" }}.'
            )


def _is_from_uxsim(table: Table) -> bool:
    """UXsim's tables give speeds in m/s without saying so."""
    return squeeze(table.headers["speed"]) == "u" or not {"kappa", "jam_density"}.isdisjoint(
        table.others
    )


def _two_way_rows(table: Table, ends: list[tuple[str, str]], draft: Draft) -> list[bool]:
    if "oneway" in table and "twoway" in table:
        raise InputError(f"{table.path} has columns for both one-way and two-way. Keep one.")
    if "twoway" in table:
        column, two_way = "twoway", read_flags(table, "twoway", blank=False)
    else:
        column, two_way = "oneway", [not flag for flag in read_flags(table, "oneway", blank=True)]
    if blank := sum(cell in NO_VALUE for cell in table.cells.get(column, ())):
        draft.notes.append(
            f"{table.headers[column]!r} is blank in {count(blank, 'row')}, read as one "
            "direction. Fill it in for two-way roads."
        )
    pairs = {pair for pair, flag in zip(ends, two_way, strict=True) if flag and pair[0] != pair[1]}
    mirrored = sum(pair[::-1] in pairs for pair in pairs)
    if pairs and mirrored == len(pairs):
        draft.notes.append("Every two-way road is listed both ways, so each row is one direction.")
        return [False] * len(table)
    if pairs:
        draft.notes.append(
            f"Each direction of {count(sum(two_way), 'two-way row')} has the row's time, "
            "capacity and lanes."
        )
    if mirrored:
        draft.warnings.append(
            f"Two-way rows join {count(mirrored // 2, 'pair')} of nodes in both orders, "
            "which makes parallel links. Delete one row of each if they are one road."
        )
    return two_way


def _add_osmnx_export(table: Table, draft: Draft) -> None:
    """OSMnx's table of edges holds lists and tags, exactly as its graphs do."""
    names = [name for name in table.cells if name not in ("from", "to")]
    rows = zip(table.text("from"), table.text("to"), table.lines, strict=True)
    links = [
        RawLink(tail, head, {table.headers[n]: table.cells[n][row] for n in names}, line=line)
        for row, (tail, head, line) in enumerate(rows)
    ]
    table.check()
    add_raw_links(links, draft, table_options(draft.options, for_nodes=False).columns)
    draft.credit = OSM_CREDIT


def _check_ids(draft: Draft) -> None:
    """Spreadsheets and pandas rewrite ids as floats, which splits or merges nodes."""
    graph = draft.graph
    if twins := [n for n in graph if n.endswith(".0") and n[:-2] in graph]:
        draft.warnings.append(
            f"Ids such as {twins[0]} and {twins[0][:-2]} are different nodes. "
            "Write them alike if they are one."
        )
    refuse(
        [
            f"{draft.source}: the id {node} looks rounded by a spreadsheet, which merges nodes. "
            "Format the column as text and enter the ids again."
            for node in graph
            if re.fullmatch(r"\d[.,]\d+E\+\d\d", node)
        ]
    )


def _add_node_file(links: Path, draft: Draft) -> None:
    options = draft.options
    path = Path(options.nodes) if options.nodes else _find_node_file(links)
    if path is None:
        if not set(NODE_COLUMNS).isdisjoint(options.columns):
            raise InputError(f"`columns` is for a node file, and {links} has none. Set `nodes`.")
        return
    table = read_node_table(path, options, ["is_zone"])
    ids, zones = table.text("node"), read_flags(table, "is_zone", blank=False)
    add_nodes(table, ids, draft)
    for node, is_zone in zip(ids, zones, strict=True):
        if is_zone:
            draft.nodes[node]["zone"] = True
    if not any(node in draft.graph for node in ids):
        raise InputError(
            f"{path} has none of the nodes in {links.name}: it has {some(ids, 3)} and the links "
            f"have {some(list(draft.graph), 3)}. Write the ids alike, or set `nodes`."
        )
    if not options.nodes:
        draft.notes.append(f"Coordinates come from {path.name}. `nodes` names another file.")


def _find_node_file(links: Path) -> Path | None:
    stem = re.sub(r"\.\w+$", "", plain_name(links))
    parts = re.fullmatch(r"(.*)(?:link|edge|arc|road)s?(.*)", stem)
    stems = [f"{re.escape(parts[1])}nodes?{re.escape(parts[2])}"] if parts else []
    stems.append(f"{re.escape(stem)}[_. -]nodes?")
    patterns = [rf"{each}\.(csv|tsv|txt)" for each in stems]
    return find_file(links.parent, patterns, "Choose the node file with `nodes`.")
