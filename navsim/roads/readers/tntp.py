"""TNTP networks, with the node file beside them."""

import math
import re
import statistics
from collections import Counter
from itertools import dropwhile
from pathlib import Path

import networkx as nx

from navsim.errors import InputError
from navsim.files import Table
from navsim.files.columns import Header, match_header
from navsim.files.numerals import is_number
from navsim.files.units import unit_size
from navsim.roads.readers.beside import find_file, plain_name
from navsim.roads.readers.draft import Attributes, Draft
from navsim.roads.readers.link_table import read_rows
from navsim.roads.readers.links import is_drivable
from navsim.roads.readers.node_table import NODE_COLUMNS, add_nodes, read_node_table
from navsim.roads.readers.options import MapOptions
from navsim.roads.readers.raw_links import Layout
from navsim.roads.readers.tntp_text import TntpText, read_ids, read_tntp_text
from navsim.roads.readers.unread import name_unread

NET_NAME = r"(.*?)[_. -]?net(?:work)?((?:[_. -][^.]*)?)\.(?:tntp|txt)(?:\.txt)?"
_MAIN = ("from", "to", "capacity", "length", "time")
_USUAL = (*_MAIN, "b", "power", "speed", "toll", "link_type")
_USUAL_NAMES = {"type": "link_type", "speed_limit": "speed"}


def read_tntp(path: Path, options: MapOptions) -> nx.MultiDiGraph:
    """Read a TNTP network, and the node file beside it."""
    file = read_tntp_text(path, options.encoding, is_map=True)
    if "TOTAL OD FLOW" in file.metadata:
        raise InputError(f"{path} holds trips, not a map. Name the _net file beside it.")
    draft = Draft("tntp", str(path), options, [path], notes=file.notes)
    table = _link_table(file, draft)
    sizes = {"time": draft.unit("time", table.units.get("time"), "minutes")}
    if "capacity" in table:
        sizes["capacity"] = draft.unit("capacity", table.units.get("capacity"), "veh/h")
    if "length" in table and (options.length_unit or "length" in table.units):
        sizes["length"] = draft.unit("length", table.units.get("length"), "metres")
    elif "length" in table:
        # These files come in feet, metres, kilometres and miles, so no guess is safe.
        table.cells["raw_length"] = table.cells.pop("length")
        table.others.append("raw_length")
        draft.notes.append(
            "Lengths have no stated unit, and are kept only as the weight `raw_length`. "
            "Set `length_unit` to have them in metres."
        )
    links = _read_links(table, sizes, draft)
    tails, heads = read_ids(table, "from"), read_ids(table, "to")
    table.check()
    if not options.time_unit and "time" not in table.units:
        _check_time_unit(links, draft)
    for tail, head, link, line in zip(tails, heads, links, table.lines, strict=True):
        if "time" not in link:
            draft.left_out["with no time"].append(f"line {line}")
        elif is_drivable(link, f"line {line}", draft):
            draft.add_link(tail, head, link)
    _add_node_file(path, draft)
    first_through = file.declared("FIRST THRU NODE")
    if first_through is None:
        draft.notes.append("There is no <FIRST THRU NODE>, so trips may pass through every node.")
    for node in draft.graph:
        if node < (first_through or 0):
            draft.nodes.setdefault(node, {})["zone"] = True
    return draft.finish()


def _read_links(table: Table, sizes: dict[str, float], draft: Draft) -> list[Attributes]:
    """Each row's attributes. Those in `sizes` are converted, and the others kept as written."""
    links = read_rows(table, {name: name for name in table.others})
    for name, size in (sizes | ({"lanes": 1.0} if "lanes" in table else {})).items():
        is_unbounded = name in ("time", "capacity")
        values = table.numbers(name, default=math.nan, least=0, infinite=is_unbounded) * size
        unknown = {"lanes": 0, "capacity": math.inf}.get(name)
        for link, value in zip(links, values.tolist(), strict=True):
            if not math.isnan(value) and value != unknown:
                link[name] = value
    known = {name: name for name in (*_USUAL, "lanes", "raw_length") if name in table}
    layout = Layout("rows", {name: name for name in table.cells}, known, read=set(known))
    name_unread(layout, table.others, draft)
    return links


def _check_time_unit(links: list[Attributes], draft: Draft) -> None:
    """Warn if times are about 60 times off length over speed, taking speeds as per hour."""
    ratios = [
        link["time"] * link["speed"] / (link["raw_length"] * 3600)
        for link in links
        if all(isinstance(link.get(name), float) for name in ("time", "speed", "raw_length"))
        and 0 < link["raw_length"] * link["speed"] * link["time"] < math.inf
    ]
    ratio = statistics.median(ratios or [1])
    if 30 < ratio < 300 or 30 < 1 / ratio < 120:
        how, name, unit = ("longer", "seconds", "s") if ratio > 1 else ("shorter", "hours", "h")
        draft.warnings.append(
            f"Times are far {how} than lengths and speeds imply, as if they were {name}. "
            f'If they are, set time_unit = "{unit}".'
        )


def _link_table(file: TntpText, draft: Draft) -> Table:
    rows, above = _rows_and_headings(file)
    headers = [match_header(_split_header(text), [], _MAIN, {}) for text in above]
    header = max(reversed(headers), key=lambda each: len(each.places), default=Header([]))
    if len(header.places) < 2:
        header = Header([])
    width = _usual_width(rows, len(header.cells))
    names = _column_names(header, width, file, draft)
    table = _tabulate(file, rows, names)
    table.others = [name for name in names if name not in (*_MAIN, "lanes")]
    original = file.metadata.get("ORIGINAL HEADER", (0, ""))[1]
    for stated in (_stated_units(original), header.units):
        table.units |= {name: unit for name, unit in stated.items() if unit_size(name, unit)}
    declared = file.declared("NUMBER OF LINKS")
    if declared is not None and len(rows) != declared:
        message = f"<NUMBER OF LINKS> is {declared:,}, but the file has {len(rows):,}."
        if len(rows) < declared:
            mend = "Fetch it again if it is cut short, or correct the number."
            table.faults.add((file.metadata["NUMBER OF LINKS"][0], f"{message} {mend}"))
        else:
            draft.warnings.append(message)
    return table


def _stated_units(heading: str) -> dict[str, str]:
    found = re.findall(r"(?i)(length|time|fftt)\s*[(\[]([^)\]]+)", heading)
    return {"length" if name.lower() == "length" else "time": unit for name, unit in found}


def _rows_and_headings(file: TntpText) -> tuple[list[tuple[int, str]], list[str]]:
    """The rows, from the first that starts with a number, and the lines of text above them."""
    rows = list(dropwhile(lambda row: not is_number(row[1].split()[0]), file.body))
    if not rows:
        raise InputError(f"{file.path} has no rows of numbers. It is cut short, or is not TNTP.")
    above = [text for line, text in sorted(file.comments + file.body[:50]) if line < rows[0][0]]
    return [(line, text.strip().removesuffix(";").strip()) for line, text in rows], above


def _split_header(text: str) -> list[str]:
    text = text.replace("~", "").strip(" \t;")
    return [cell.strip() for cell in text.split("\t" if "\t" in text else None) if cell.strip()]


def _usual_width(rows: list[tuple[int, str]], header_width: int) -> int:
    by_words = Counter(len(text.split()) for _, text in rows)
    # A column that is empty in most rows shows only in the tabs.
    if by_words[header_width] * 2 < len(rows):
        by_tabs = sum(text.count("\t") + 1 == header_width for _, text in rows)
        if by_tabs * 2 > len(rows):
            return header_width
    return max(by_words, key=lambda width: (by_words[width], width))


def _column_names(header: Header, width: int, file: TntpText, draft: Draft) -> list[str]:
    if len(header.cells) == width and {"from", "to", "time"} <= header.places.keys():
        names = ["_".join(cell.lower().split()) for cell in header.cells]
        names = [_USUAL_NAMES.get(name, name) for name in names]
        for name, place in header.places.items():
            names[place] = name
        if len(set(names)) == width:
            return names
    in_order = sorted(header.places, key=header.places.__getitem__)
    if width < len(_MAIN) or in_order != [name for name in _MAIN if name in in_order]:
        raise InputError(
            f"{file.path}: rows have {width} values, and no header names them all. A TNTP net "
            f"file starts each row with {', '.join(_MAIN)}. Name the _net file, or mend its header."
        )
    known = _USUAL if width == len(_USUAL) else _MAIN
    names = [*known, *(f"column_{place + 1}" for place in range(len(known), width))]
    draft.notes.append(f"No header names every column, so they are read as {', '.join(names)}.")
    return names


def _tabulate(file: TntpText, rows: list[tuple[int, str]], names: list[str]) -> Table:
    table = Table(file.path, [], {}, delimiter=" ")
    kept = []
    for line, text in rows:
        cells = text.split()
        # Only tabs can show which field is empty.
        if len(cells) < len(names) and text.count("\t") + 1 == len(names):
            cells = [cell.strip() for cell in text.split("\t")]
        if len(cells) == len(names):
            table.lines.append(line)
            kept.append(cells)
        else:
            cause = f"the row has {len(cells)} values, and the others {len(names)}."
            table.faults.add((line, f"{cause} Mend it, or fetch the file again."))
    table.cells = {name: [cells[place] for cells in kept] for place, name in enumerate(names)}
    return table


def _add_node_file(net: Path, draft: Draft) -> None:
    options = draft.options
    path = Path(options.nodes) if options.nodes else _find_node_file(net)
    if path is None:
        draft.notes.append("No node file is beside the net file. `nodes` names one.")
        return
    if plain_name(path).endswith(".csv"):
        table = read_node_table(path, options)
    else:
        file = read_tntp_text(path, options.encoding)
        rows, above = _rows_and_headings(file)
        header = match_header(_split_header(above[-1] if above else ""), NODE_COLUMNS, [], {})
        width = max(3, _usual_width(rows, 0))
        names = [f"column_{place}" for place in range(width)]
        is_named = len(header.places) == 3 and len(header.cells) == width
        for place, name in enumerate(NODE_COLUMNS):
            names[header.places[name] if is_named else place] = name
        table = _tabulate(file, rows, names)
        table.notes = file.notes
    add_nodes(table, read_ids(table, "node"), draft)
    if not options.nodes:
        draft.notes.append(f"Coordinates come from {path.name}. `nodes` names another file.")


def _find_node_file(net: Path) -> Path | None:
    parts = re.fullmatch(NET_NAME, plain_name(net))
    stem, rest = parts.groups() if parts else (plain_name(net).rpartition(".")[0], "")
    endings = (re.escape(rest), "", r"[_. -].*")
    patterns = [
        rf"{re.escape(stem)}[_. -]?nodes?{ending}\.{suffix}"
        for ending in endings
        for suffix in (r"(tntp|txt)(\.txt)?", "csv")
    ]
    return find_file(net.parent, patterns, "Choose the node file with `nodes`.")
