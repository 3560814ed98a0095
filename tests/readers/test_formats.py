"""Formats that navsim does not read, and maps too large to read."""

import networkx as nx
import pytest

from navsim.errors import InputError
from navsim.roads.readers import draft, standardize
from tests.readers.test_graphs import PLAIN
from tests.readers.test_osm import CROSS, osm
from tests.readers.test_sumo import NET

MATSIM = '<?xml version="1.0"?>\n<!DOCTYPE network SYSTEM "network_v2.dtd">\n<network><nodes/>'
FEATURE = '{"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}}'


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("network.xml", MATSIM, "a MATSim network"),
        ("skims.omx", b"\x89HDF\r\n\x1a\n\0\0", "an OMX"),
        ("skims", b"\x89HDF\r\n\x1a\n\0\0", "an OMX"),
        ("a.edg.xml", "<edges></edges>", "SUMO's plain XML"),
        ("a.xodr", "<OpenDRIVE>", "an OpenDRIVE map"),
        ("a.net", "$VISION\n* Table", "a Visum"),
        ("a.kml", '<kml xmlns="a">', "a GIS format"),
        ("a.dbf", b"\x03\0\0", "one part of a shapefile"),
        ("a.gexf", "<gexf >", "a GEXF"),
    ],
)
def test_other_formats_are_named(read, name, content, kind):
    with pytest.raises(InputError, match=f"is {kind}.*does not read"):
        read(name, content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "from,to,time\nA,B,1\n"),
        ("a_net.tntp", "<END OF METADATA>\n1 2 900 1 1 ;\n"),
        ("a.graphml", PLAIN),
        ("a.osm", osm(*CROSS)),
        ("a.net.xml", NET),
        ("a.geojson", FEATURE),
        (None, None),
    ],
    ids=lambda value: str(value)[:10],
)
def test_a_map_too_large_is_refused_before_its_links_are_made(read, monkeypatch, name, content):
    if name == "a.geojson":
        pytest.importorskip("pyogrio")
    monkeypatch.setattr(draft, "_BYTES_PER_LINK", 1e15)
    monkeypatch.delattr(draft.Draft, "add_link")
    with pytest.raises(InputError, match=r"with \d+ links?, needs about"):
        read(name, content) if name else standardize(nx.path_graph(2))
