"""Which ways a link may be driven, from whichever column or attribute says so."""

import math
from typing import Any

from navsim.errors import InputError, some
from navsim.files.units import squeeze
from navsim.roads.readers import osm_tags
from navsim.roads.readers.draft import Draft, count
from navsim.roads.readers.raw_links import Layout, RawLink
from navsim.roads.readers.values import BLANKS, parse_flag, whole_id

Senses = tuple[str, ...]
FORWARD, BACKWARD = "forward", "backward"
ALONG: Senses = (FORWARD,)
AGAINST: Senses = (BACKWARD,)
BOTH: Senses = (FORWARD, BACKWARD)

_WORDS: dict[str, Senses] = {
    **dict.fromkeys(("1", "forward", "forwards", "fwd", "ft", "ab", "oneway"), ALONG),
    **dict.fromkeys(("-1", "backward", "backwards", "reverse", "tf", "ba"), AGAINST),
    **dict.fromkeys(("0", "b", "both", "bothways", "twoway", "bidirectional"), BOTH),
    "alternating": BOTH,
    "reversible": (),
    "closed": (),
}


def find_directions(
    links: list[RawLink], layout: Layout, draft: Draft
) -> tuple[list[Senses], list[str]]:
    """For each link, the senses in which it is driven; and the faults found."""
    stated, faults = _read_column(links, layout, draft)
    if layout.kind == "edges":
        return _of_edges(links, stated, layout, draft, faults), faults
    # A row of pyrosm's is a piece of a way. Other tables with OSM ids may list each direction.
    if layout.is_osm and (layout.kind == "lines" or layout.has("osm_type")):
        usual = [tuple(osm_tags.usual_directions(link.given)) for link in links]
    else:
        usual = [BOTH if layout.kind == "lines" else ALONG] * len(links)
        _note_blanks(stated, layout, draft)
        if draft.format == "csv" and layout.kind != "lines" and not _column(layout):
            _note_one_way(links, draft)
        if layout.kind == "lines":
            _doubt_two_way(links, stated, draft)
    senses = [other if own is None else own for own, other in zip(stated, usual, strict=True)]
    for link in (link for link, each in zip(links, senses, strict=True) if not each):
        draft.left_out["closed both ways, or reversible"].append(link.place())
    # Left on the links, it would turn them again when they are saved and read once more.
    if (name := _column(layout)) and not (layout.is_osm and name == "oneway"):
        for link in links:
            link.given.pop(layout.found[name], None)
    elif name:
        for link in (link for link, each in zip(links, senses, strict=True) if each == AGAINST):
            link.given[layout.found[name]] = "yes"
    return _without_doubles(links, senses, layout, draft), faults


def _column(layout: Layout) -> str | None:
    return next((name for name in ("oneway", "twoway", "direction") if name in layout.found), None)


def _read_column(
    links: list[RawLink], layout: Layout, draft: Draft
) -> tuple[list[Senses | None], list[str]]:
    """What each link's own cell says; None where it is blank."""
    if layout.kind != "edges" and {"oneway", "twoway"} <= layout.found.keys():
        raise InputError(f"{draft.source} has columns for both one-way and two-way. Keep one.")
    name = _column(layout)
    if name is None:
        return [None] * len(links), []
    attribute, header = layout.found[name], layout.header(name)
    cells = [_text(link.given.get(attribute, "")) for link in links]
    meanings = _meanings(set(cells), name, header, draft)
    strange = {cell for cell in cells if cell and cell not in meanings}
    if strange and (name == "direction" or layout.kind == "edges"):
        # Compass points, say. Such a column stays unread, and a warning names it.
        if name == "direction":
            del layout.found[name]
            return [None] * len(links), []
        draft.warnings.append(f"{header!r} has {some(sorted(strange))}, which are not read.")
        strange.clear()
    layout.read.add(attribute)
    faults = [
        f"{draft.source}, {link.place()}: {header} {cell!r} is not yes, no or -1 (backward)."
        for link, cell in zip(links, cells, strict=True)
        if cell in strange
    ]
    return [meanings.get(cell) for cell in cells], faults


def _text(value: Any) -> str:
    if isinstance(value, tuple) and len(set(value)) == 1:
        value = value[0]
    text = whole_id(value).strip()
    return "" if text in BLANKS else text


def _meanings(cells: set[str], name: str, header: str, draft: Draft) -> dict[str, Senses]:
    """The cells that can be read. Some letters mean what the rest of the column shows."""
    keys = {cell: cell if cell.startswith("-") else squeeze(cell) for cell in cells}
    present = set(keys.values()) - {""}
    words = dict(_WORDS)
    if name != "direction":
        yes, no = (BOTH, ALONG) if name == "twoway" else (ALONG, BOTH)
        flags = {key: parse_flag(key) for key in present}
        words |= {key: yes if flag else no for key, flag in flags.items() if flag is not None}
    # PostgreSQL writes t and f for true and false; road layers write F and T for from and to.
    is_capital = bool(present) and cells <= {"F", "T", ""} and "oneway" in squeeze(header)
    if name == "direction" or "b" in present or is_capital:
        words |= {"f": ALONG, "t": AGAINST}
    if is_capital:
        draft.warnings.append(
            f"In {header!r}, F is read as one-way forward and T as one-way backward, as in GIS "
            "road layers. If they mean false and true, write no and yes."
        )
    if present & {"ft", "tf"} and present <= {"ft", "tf", "n", "b"}:  # ArcGIS's codes
        words |= {"n": (), "": BOTH}
    return {cell: words[key] for cell, key in keys.items() if key in words}


def _doubt_two_way(links: list[RawLink], stated: list[Senses | None], draft: Draft) -> None:
    """OpenStreetMap leaves these untagged, and a layer made from it may have lost its ids."""
    if places := [
        link.place()
        for link, own in zip(links, stated, strict=True)
        if own is None and BACKWARD not in osm_tags.usual_directions(link.given)
    ]:
        draft.warnings.append(
            f"Cars may drive {count(len(places), 'line')} of a motorway or roundabout both ways: "
            f"{some(places, 3)}. Fill in 'oneway', or keep OpenStreetMap's ids as 'osm_id'."
        )


def _note_blanks(stated: list[Senses | None], layout: Layout, draft: Draft) -> None:
    name = _column(layout)
    if name == "direction":
        draft.notes.append(
            f"{layout.header(name)!r} gives the directions: 1 is forward, -1 backward and 0 both."
        )
    if name and None in stated and draft.format != "gmns":
        usual = "two-way" if layout.kind == "lines" else "one direction"
        draft.notes.append(
            f"{layout.header(name)!r} is blank in {count(stated.count(None), 'row')}, read as "
            f"{usual}. Fill it in where that is wrong."
        )
    elif not name and layout.kind == "lines":
        draft.notes.append("No column gives directions. A column `oneway` marks one-way roads.")


def _note_one_way(links: list[RawLink], draft: Draft) -> None:
    ends = {(link.tail, link.head) for link in links}
    if not any((head, tail) in ends for tail, head in ends):
        draft.notes.append(
            "Every road is read as one-way. A column `oneway` with no in it makes a road two-way."
        )


def _without_doubles(
    links: list[RawLink], senses: list[Senses], layout: Layout, draft: Draft
) -> list[Senses]:
    """Some tables mark a road as two-way, and list each of its directions all the same."""
    # Rows between the same nodes are the same road, unless their lines differ.
    ends = [(link.tail, _middle(link), link.head) for link in links]
    pairs = {e for e, each in zip(ends, senses, strict=True) if each == BOTH and e[0] != e[2]}
    mirrored = sum(pair[::-1] in pairs for pair in pairs)
    is_unmarked = _column(layout) is None and not layout.is_osm
    if mirrored and draft.format != "gmns":
        if mirrored == len(pairs) or (is_unmarked and mirrored > len(pairs) / 2):
            draft.notes.append("Two-way roads are listed both ways, so each row is one direction.")
            return [ALONG if each == BOTH else each for each in senses]
        draft.warnings.append(
            f"Two-way rows join {count(mirrored // 2, 'pair')} of nodes in both orders, "
            "which makes parallel links. Delete one row of each if they are one road."
        )
    elif pairs and _column(layout) == "direction" and pairs <= {pair[::-1] for pair in ends}:
        draft.warnings.append(
            f"Each row that {layout.header('direction')!r} makes two-way has a row back as well. "
            "If the column is only a label, rename it."
        )
    if pairs:
        draft.notes.append(f"Cars may drive {count(senses.count(BOTH), 'two-way row')} both ways.")
    return senses


def _middle(link: RawLink) -> tuple[float, ...]:
    shape = link.given.get("geometry")
    return () if shape is None else tuple(map(math.fsum, shape.T.tolist()))


def _of_edges(
    links: list[RawLink],
    stated: list[Senses | None],
    layout: Layout,
    draft: Draft,
    faults: list[str],
) -> list[Senses]:
    """A directed edge runs its own way, and an undirected one both unless it is marked."""
    pairs = {(link.tail, link.head) for link in links}
    senses, at_odds = [], []
    for link, own in zip(links, stated, strict=True):
        if not link.two_way:
            senses.append(ALONG)
            if own not in (None, ALONG) and (own != BOTH or (link.head, link.tail) not in pairs):
                at_odds.append(link.place())
            continue
        senses.append(BOTH if own is None else own)
        if not _turn_as_drawn(link) and own in (ALONG, AGAINST):
            faults.append(
                f"{draft.source}, {link.place()}: it is one-way, but undirected. "
                "Use a directed graph."
            )
    if at_odds:
        draft.warnings.append(
            f"{layout.header(_column(layout) or '')!r} marks {count(len(at_odds), 'link')} as "
            f"two-way with no link back, or as backward or closed: {some(at_odds, 3)}. A directed "
            "edge is driven only its own way, so add or turn edges where that is wrong."
        )
    if two_way := senses.count(BOTH):
        draft.notes.append(f"Cars may drive {count(two_way, 'undirected link')} both ways.")
    return senses


def _turn_as_drawn(link: RawLink) -> bool:
    """Order an undirected edge's ends by its `from` and `to`, or its line. False if neither can."""
    given = link.given
    orders: list[list[Any]] = [
        [whole_id(given.get(end)) for end in names]
        for names in (("from", "to"), ("a_node", "b_node"))
    ]
    if "geometry" in given:  # momepy's nodes are the points at the ends of the line.
        orders.append([str(tuple(point)) for point in given["geometry"][[0, -1]].tolist()])
    ends = [str(link.tail), str(link.head)]
    if ends not in orders and ends[::-1] in orders:
        link.tail, link.head = link.head, link.tail
    return ends in orders or ends[::-1] in orders
