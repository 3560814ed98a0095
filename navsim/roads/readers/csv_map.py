"""Maps as a CSV table of links, with an optional table of nodes."""

import re
from pathlib import Path

import networkx as nx

from navsim.errors import InputError, refuse, some
from navsim.files.units import squeeze
from navsim.files.workbook import is_workbook, read_sheets
from navsim.roads.readers.beside import find_file, plain_name
from navsim.roads.readers.draft import Draft
from navsim.roads.readers.link_table import read_link_table
from navsim.roads.readers.links import add_links
from navsim.roads.readers.node_table import NODE_COLUMNS, add_nodes, match_ids, read_node_table
from navsim.roads.readers.options import MapOptions
from navsim.roads.readers.raw_links import RawLink
from navsim.sources import MAPS


def read_csv_map(path: Path, options: MapOptions) -> nx.MultiDiGraph:
    """Read a table of links, and one of nodes if there is one."""
    draft = Draft("csv", str(path), options, [path])
    table, links, layout = read_link_table(path, ["from", "to"], draft)
    table.check()
    draft.credit = _find_credit(table.titles)
    # OSMnx lists a directed graph's edges by u and v, and adds from and to for an undirected one.
    if layout.is_osmnx and squeeze(table.headers["from"]) == "u":
        layout.kind = "edges"
    _add_node_file(path, links, draft)
    add_links(links, layout, draft)
    _check_ids(draft)
    return draft.finish()


def _find_credit(titles: list[str]) -> str | None:
    credits = (re.fullmatch(r"(?i)(?:credit:\s*|(?=©))(.+)", title) for title in titles)
    return next((credit[1] for credit in credits if credit), None)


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


def _add_node_file(file: Path, links: list[RawLink], draft: Draft) -> None:
    options = draft.options
    path = Path(options.nodes) if options.nodes else _find_node_file(file)
    if path is None:
        if not set(NODE_COLUMNS).isdisjoint(options.columns):
            raise InputError(f"`columns` is for a node file, and {file} has none. Set `nodes`.")
        return
    table = read_node_table(path, options)
    ids = table.text("node")
    add_nodes(table, ids, draft)
    match_ids(links, draft)
    ends = list(dict.fromkeys(end for link in links for end in (link.tail, link.head)))
    if draft.nodes.keys().isdisjoint(ends):
        raise InputError(
            f"{path} has none of the nodes in {file.name}: it has {some(ids, 3)} and the links "
            f"have {some(ends, 3)}. Write the ids alike, or set `nodes`."
        )
    if not options.nodes and path.parent != MAPS:
        draft.notes.append(f"Coordinates come from {path.name}. `nodes` names another file.")


def _find_node_file(links: Path) -> Path | None:
    sheets = read_sheets(links, None, None) if is_workbook(links) else []
    if len(sheets) > 1 and any(squeeze(str(page.sheet)) in ("node", "nodes") for page in sheets):
        return links
    stem = re.sub(r"\.\w+$", "", plain_name(links))
    parts = re.fullmatch(r"(.*)(?:link|edge|arc|road)s?(.*)", stem)
    stems = [f"{re.escape(parts[1])}nodes?{re.escape(parts[2])}"] if parts else []
    stems.append(f"{re.escape(stem)}[_. -]nodes?")
    patterns = [rf"{each}\.(csv|tsv|txt|xlsx)" for each in stems]
    return find_file(links.parent, patterns, "Choose the node file with `nodes`.")
