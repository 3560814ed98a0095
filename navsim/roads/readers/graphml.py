"""GraphML, plain or from OSMnx.

NetworkX's reader merges parallel edges that share an id, leaves out default values and gives no
line numbers, so the elements are read here.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from pathlib import Path

import networkx as nx

from navsim.errors import InputError, refuse
from navsim.files.markup import walk_xml
from navsim.files.text import read_text_and_notes
from navsim.roads.readers.draft import Attributes, Draft, require_room
from navsim.roads.readers.links import add_links
from navsim.roads.readers.options import MapOptions
from navsim.roads.readers.raw_links import RawLink, match_attributes, tidy
from navsim.roads.readers.raw_nodes import add_raw_nodes, read_about
from navsim.roads.readers.values import parse_flag


def read_graphml(path: Path, options: MapOptions) -> nx.MultiDiGraph:
    """Read GraphML, plain or as OSMnx writes it."""
    text, notes = read_text_and_notes(path, options.encoding)
    edges = max(text.count("<edge"), text.count("<node"))
    require_room(edges, path, attributes=2 * text.count("<data") // max(edges, 1) + 2)
    document = _Document(path)
    walk_xml(text, path, document.start, document.end)
    document.check()
    nodes, links = document.nodes, document.links
    is_osmnx = any("osmid" in link.given for link in links) or "OSMnx" in str(
        document.about.get("created_with")
    )
    if is_osmnx and all(re.fullmatch(r"0|-?[1-9]\d{0,18}", str(node)) for node in nodes):
        nodes = {int(str(node)): given for node, given in nodes.items()}
        for link in links:
            link.tail, link.head = int(str(link.tail)), int(str(link.head))
    # NetworkX writes a multigraph's keys as ids; they name nothing.
    if None not in document.link_ids and len(set(document.link_ids)) == len(links):
        for link, name in zip(links, document.link_ids, strict=True):
            link.given = {"id": name, **link.given}
    draft = Draft("graphml", str(path), options, [path], notes=notes)
    read_about(document.about, draft)
    add_raw_nodes(nodes.items(), draft)
    add_links(links, match_attributes(tidy(links), options.columns, draft), draft)
    return draft.finish()


@dataclass
class _Document:
    path: Path
    about: Attributes = field(default_factory=dict)
    nodes: dict[Hashable, Attributes] = field(default_factory=dict)
    links: list[RawLink] = field(default_factory=list)
    link_ids: list[str | None] = field(default_factory=list)
    keys: dict[str, dict[str, str]] = field(default_factory=dict)
    defaults: dict[str, Attributes] = field(default_factory=lambda: {"node": {}, "edge": {}})
    faults: list[tuple[int, str]] = field(default_factory=list)
    # The open graph, node or edge comes last; `key` describes the value being read.
    owners: list[Attributes] = field(default_factory=lambda: [{}])
    key: dict[str, str] = field(default_factory=dict)
    directed: bool | None = None

    def start(self, tag: str, at: dict[str, str], line: int) -> None:
        if tag == "data":
            self.key = self.keys.get(at.get("key", ""), {})
            if not self.key:
                self.faults.append((line, f"no <key> declares {at.get('key')!r}."))
        elif tag == "key":
            self.key = self.keys[at.get("id", "")] = {"attr.name": at.get("id", ""), **at}
        elif tag == "node":
            self.owners.append(dict(self.defaults["node"]))
            if "id" not in at or at["id"] in self.nodes:
                self.faults.append((line, f"the node id {at.get('id')!r} is missing or repeated."))
            self.nodes[at.get("id")] = self.owners[-1]
        elif tag == "edge":
            self.owners.append(dict(self.defaults["edge"]))
            two_way = not parse_flag(at.get("directed", self.directed))
            ends = at.get("source"), at.get("target")
            self.links.append(RawLink(*ends, self.owners[-1], two_way=two_way, line=line))
            self.link_ids.append(at.get("id"))
        elif tag == "graph":
            self._start_graph(at, line)
        elif tag == "hyperedge":
            self.faults.append((line, "a hyperedge is not a road. Use edges."))

    def _start_graph(self, at: dict[str, str], line: int) -> None:
        if len(self.owners) == 1:
            if self.directed is not None:
                self.faults.append((line, "a second graph starts. Save one graph in a file."))
            if at.get("edgedefault") not in ("directed", "undirected"):
                self.faults.append((line, 'set edgedefault to "directed" or "undirected".'))
            self.directed = at.get("edgedefault") == "directed"
        self.owners.append(self.about)

    def end(self, tag: str, content: str) -> None:
        if tag in ("node", "edge", "graph"):
            self.owners.pop()
        elif tag in ("data", "default") and self.key:
            name, text = self.key["attr.name"], content.strip()
            value = parse_flag(text) if self.key.get("attr.type") == "boolean" else text
            if tag == "data":
                self.owners[-1][name] = value
            for kind, defaults in self.defaults.items() if tag == "default" else ():
                if self.key.get("for", "all") in (kind, "all"):
                    defaults[name] = value

    def check(self) -> None:
        if self.directed is None:
            raise InputError(f"{self.path} has no <graph>, so it is not GraphML. Check `format`.")
        self.faults += [
            (link.line or 0, f"the edge ends at {node!r}, which is not a node in the file.")
            for link in self.links
            for node in (link.tail, link.head)
            if node not in self.nodes
        ]
        refuse([f"{self.path}, line {line}: {fault}" for line, fault in sorted(self.faults)])
