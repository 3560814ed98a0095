"""Recognise a map's format, and hand the file to its reader."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from navsim.errors import InputError, suggest
from navsim.files.content import read_bytes
from navsim.files.text import marked_encoding
from navsim.memory import collector_paused
from navsim.roads.readers import gis, gmns
from navsim.roads.readers.beside import find_file, plain_name
from navsim.roads.readers.csv_map import read_csv_map
from navsim.roads.readers.graphml import read_graphml
from navsim.roads.readers.graphs import GRAPH_SETTINGS
from navsim.roads.readers.options import (
    DEFAULT_OPTIONS,
    MapOptions,
    refuse_other_settings,
)
from navsim.roads.readers.osm import read_osm
from navsim.roads.readers.sumo import read_sumo
from navsim.roads.readers.tntp import NET_NAME, read_tntp


@dataclass(frozen=True)
class Format:
    """`content` and `name` are patterns for the start of a file and for its lower-case name."""

    read: Callable[[Path, MapOptions], nx.MultiDiGraph]
    settings: Collection[str]
    content: str = "(?!)"
    name: str = "(?!)"


_TABLES = {*GRAPH_SETTINGS, "decimal"}
_GIS = {*GRAPH_SETTINGS, "layer", "tolerance"}
_TNTP = {"nodes", "time_unit", "length_unit", "zones", "coordinates"}
_OSM = {"speed", "speeds", "road_classes", "turn_restrictions"}

FORMATS = {
    "graphml": Format(read_graphml, GRAPH_SETTINGS, r"^<graphml\b", r"\.graphml$"),
    "osm": Format(read_osm, _OSM, r"(?s)^<osm\b|^.{0,20}\tOSMHeader", r"\.(osm|pbf)$"),
    "sumo": Format(read_sumo, {"turn_restrictions"}, r"^<net\b", r"\.net\.xml$"),
    "tntp": Format(read_tntp, _TNTP, r"(?im)^[ \t]*<(NUMBER OF|TOTAL OD|END OF META)", r"\.tntp$"),
    "gis": Format(gis.read_gis, _GIS, gis.CONTENT, r"\.(gpkg|geojson)$"),
    "gmns": Format(gmns.read_gmns, {*_TABLES, "turn_restrictions"}),
    "csv": Format(read_csv_map, {*_TABLES, "nodes", "sheet"}),
}
_XML_PROLOG = re.compile(r"(?s)(?:\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\])?\s*>)*+")
# Formats that navsim does not read, by their first XML element, first bytes or name.
_AS_TABLE = "Export its links as a CSV table or a GIS layer."
_AS_DEMAND = "Demand goes under `fleet.demand`."
_AS_NET = "Make a .net.xml file of it with SUMO's netconvert."
_AS_GRAPH = "Load it in Python, and pass the NetworkX graph."
_AS_LAYER = "Save it as a GeoPackage."
_OTHER_FORMATS = {
    "<network>": ("a MATSim network", _AS_TABLE),
    "<(population|plans)>": ("a MATSim population", _AS_DEMAND),
    r"<(routes|trips|additional)>|\.rou\.xml$": ("a SUMO file of routes or additions", _AS_DEMAND),
    r"<(sumoC|c)onfiguration>|\.sumocfg$": ("a SUMO configuration", "Name its .net.xml file."),
    "<(edges|nodes|connections)>": ("SUMO's plain XML", _AS_NET),
    r"<OpenDRIVE>|\.xodr$": ("an OpenDRIVE map", _AS_NET),
    r"\.inpx$": ("a Vissim network", _AS_NET),
    r"\.(ver|ang)$|^\$VISION": ("a Visum or Aimsun model", _AS_TABLE),
    r"\.(omx|h5|hdf5)$|^.HDF": ("an OMX or HDF5 file", _AS_DEMAND),
    r"<osmChange>|\.(o5m|osc)$": ("OpenStreetMap changes or o5m", "Convert it to .osm.pbf."),
    r"<(kml|gpx)>|\.(km[lz]|gpx|fgb|mif|dxf|topojson)$": ("a GIS format", _AS_LAYER),
    r"\.(dbf|shx|prj|cpg)$": ("one part of a shapefile", "Name the .shp file."),
    r"\.json$": ("JSON without GeoJSON features", _AS_GRAPH),
    r"<gexf>|\.(gexf|gml)$|^\*[Vv]ertices": ("a GEXF, GML or Pajek graph", _AS_GRAPH),
    r"\.(pkl|g?pickle|mat)$": ("a pickle or a MATLAB file", _AS_GRAPH),
}


@collector_paused()
def read_map(path: Path | str, options: MapOptions = DEFAULT_OPTIONS) -> nx.MultiDiGraph:
    """Read a road map of any known format into the standard form."""
    path = Path(path)
    name = options.format.lower() if options.format else None
    if name is not None and name not in FORMATS:
        raise InputError(f"The format {options.format!r} is unknown. {suggest(name, FORMATS)}")
    try:
        if path.is_dir():
            path = _map_in_folder(path, name)
        start = _start_of(path)
        name = name or _recognise(path, start)
        usable = {*FORMATS[name].settings, "format", "encoding", "u_turns"}
        refuse_other_settings(options, usable, f"{path}, a map in the format {name}")
        return FORMATS[name].read(path, options)
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror}.") from None


def _map_in_folder(folder: Path, name: str | None) -> Path:
    found = gmns.find_table(folder, "link") if name != "tntp" else None
    found = found or find_file(folder, [NET_NAME], "Name one of them.")
    found = found or find_file(folder, [r".*\.shp"], "Name one of them.")
    if found is None:
        raise InputError(
            f"{folder} is a folder with no link.csv (GMNS), _net.tntp or .shp. Name the map's file."
        )
    return found


def _start_of(path: Path) -> str:
    start = read_bytes(path, first=1 << 16)
    if re.search(
        gis.BINARY, raw := start.decode("latin-1"), re.DOTALL
    ):  # Its zeros are not UTF-16's.
        return raw
    return start.decode(marked_encoding(start) or "latin-1", errors="replace").lstrip("\ufeff")


def _recognise(path: Path, start: str) -> str:
    name = plain_name(path)
    prolog = _XML_PROLOG.match(start)
    start = start[prolog.end() if prolog else 0 :]
    for known, candidate in FORMATS.items():
        if re.search(candidate.content, start):
            return known
    root = re.match(r"<([\w:.-]+)[\s>/]", start)
    for known, candidate in FORMATS.items() if root is None else ():
        if re.search(candidate.name, name):
            return known
    signs = (f"<{root[1]}>" if root else start[:10], name)
    others = (it for sign in signs for key, it in _OTHER_FORMATS.items() if re.search(key, sign))
    unknown = root and (f"XML that starts with <{root[1]}>", "Check the path.")
    if other := next(others, unknown):
        raise InputError(
            f"{path} is {other[0]}, which navsim does not read as a map. {other[1]} The formats "
            f"are {', '.join(FORMATS)}; from Python, pass any NetworkX graph."
        )
    return "gmns" if _is_gmns_table(path) else "csv"


def _is_gmns_table(path: Path) -> bool:
    if not re.fullmatch(rf"({'|'.join(gmns.TABLES)})s?\.csv", plain_name(path)):
        return False
    links = gmns.find_table(path.parent, "link")
    header = _start_of(links).lower() if links else ""
    return all(re.search(name, header) for name in ("link.?id", "from.?node"))
