"""The layout that TNTP's net, node and trips files share."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from navsim.errors import InputError
from navsim.files import Table
from navsim.files.text import read_text_and_notes
from navsim.roads.readers.draft import require_room

_METADATA = re.compile(r"\s*<([^>]+)>(.*)")
_ID = re.compile(r"\d{1,18}", re.ASCII)


@dataclass
class TntpText:
    """`body` holds the numbered lines after the metadata, without comments or blank lines."""

    path: Path
    notes: list[str]
    metadata: dict[str, tuple[int, str]] = field(default_factory=dict)
    comments: list[tuple[int, str]] = field(default_factory=list)
    body: list[tuple[int, str]] = field(default_factory=list)

    def declared(self, name: str) -> int | None:
        """The whole number that the metadata gives under `name`, if any."""
        if name not in self.metadata:
            return None
        line, value = self.metadata[name]
        if not (number := re.fullmatch(r"(\d{1,18})\s*(?:[~;].*)?", value, re.ASCII)):
            raise InputError(f"{self.path}, line {line}: <{name}> {value!r} is not a whole number.")
        return int(number[1])


def read_tntp_text(path: Path, encoding: str | None, *, is_map: bool = False) -> TntpText:
    text, notes = read_text_and_notes(path, encoding)
    if is_map:
        require_room(text.count("\n"), path, attributes=10)
    file = TntpText(path, notes)
    lines = text.split("\n")
    for number, line in enumerate(lines, start=1):
        if "<" in line and (entry := _METADATA.match(line)):
            name = " ".join(entry[1].upper().split())
            file.metadata[name] = number, entry[2].strip()
            if name == "END OF METADATA":
                file.body.clear()
                file.comments.append((number, entry[2]))
            continue
        content, _, comment = line.partition("~")
        if content.strip(" \t;") and not content.lstrip().startswith("#"):
            file.body.append((number, content))
        elif comment:
            file.comments.append((number, comment))
    ends = [line.rstrip().endswith(";") for _, line in file.body[-3:]]
    if ends == [True, True, False] and file.body[-1][0] == len(lines):
        raise InputError(
            f"{path}, line {len(lines)}: the file stops without a ';', so it looks cut short. "
            "Fetch it again, or end the row with ';'."
        )
    return file


def read_ids(table: Table, column: str) -> list[int]:
    """A column of node numbers. A bad one is a fault, and 0 until the table is checked."""
    ids = []
    for row, cell in enumerate(table.cells[column]):
        is_id = _ID.fullmatch(cell)
        if not is_id:
            table.fault(row, f"{column} {cell!r} is not a node number.")
        ids.append(int(cell) if is_id else 0)
    return ids
