"""GMNS's movement.csv: the legal turns at the nodes that it names."""

from collections.abc import Collection, Mapping, Sequence

from navsim.errors import some
from navsim.files import Table
from navsim.roads.readers.access import split_uses
from navsim.roads.readers.draft import Draft, Edge, count
from navsim.roads.readers.values import BLANKS, parse_float, whole_id

COLUMNS = ("node", "ib_link_id", "ob_link_id")


def ban_other_turns(
    table: Table, edges: Mapping[str, Sequence[Edge]], car_uses: Collection[str], draft: Draft
) -> None:
    """`edges` holds what each link id became: nothing, if the link is not for cars."""
    edges = {whole_id(name): each for name, each in edges.items()} | dict(edges)
    legal, listed = set(), set()
    rows = zip(*map(table.text, [*COLUMNS, "allowed_uses"]), strict=True)
    for row, (node, *names, uses) in enumerate(rows):
        node = node if node in draft.nodes else whole_id(node)
        inbound, outbound = (name if name in edges else whole_id(name) for name in names)
        if unknown := [name for name in (inbound, outbound) if name not in edges]:
            table.fault(row, f"link {unknown[0]!r} is not in link.csv, which may be cut short.")
            continue
        turns = [(a, b) for a in edges[inbound] for b in edges[outbound] if a[1] == node == b[0]]
        if edges[inbound] and edges[outbound] and not turns:
            draft.warnings.append(
                f"{table.path.name}, line {table.lines[row]}: link {inbound!r} does not lead to "
                f"link {outbound!r} at node {node!r}, so the movement is ignored."
            )
            continue
        listed.add(node)
        if not (named := split_uses(uses)) or not named.isdisjoint(car_uses):
            legal.update(turns)
    table.check()
    draft.ban_turns_except(lambda into, out: into[1] not in listed or (into, out) in legal)
    draft.notes.append(
        f"{table.path.name} lists the legal turns at {count(len(listed), 'node')}; "
        "at the others every turn is legal."
    )
    banned = {into[1] for into, out in draft.banned_turns if into[0] != out[1]}
    through = banned - {into[1] for into, _ in legal}
    if through and draft.options.turn_restrictions:
        draft.warnings.append(
            f"{table.path.name} gives cars no movement at {count(len(through), 'node')}, so none "
            f"passes there: {some(sorted(through, key=str))}."
        )
    for column in ("penalty", "capacity"):
        if rated := sum(c not in BLANKS and parse_float(c) != 0 for c in table.text(column)):
            draft.warnings.append(f"The {column!r} of {count(rated, 'movement')} is ignored.")
