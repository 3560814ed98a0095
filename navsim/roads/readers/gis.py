"""GIS line layers: GeoPackage, SpatiaLite, shapefile and GeoJSON. pyogrio reads the file."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from navsim.errors import InputError, refuse, require, some, suggest
from navsim.files.columns import match_header
from navsim.files.content import read_bytes
from navsim.files.text import read_text_and_notes
from navsim.memory import require_memory
from navsim.roads.readers.beside import find_file, plain_name
from navsim.roads.readers.draft import Attributes, Draft, count, require_room
from navsim.roads.readers.joining import join_ends
from navsim.roads.readers.links import add_links
from navsim.roads.readers.options import MapOptions
from navsim.roads.readers.raw_links import RawLink, attribute_name, match_attributes, tidy
from navsim.roads.readers.raw_nodes import add_raw_nodes, read_about
from navsim.roads.readers.values import is_missing, whole_id

# Only these reach GDAL, which would also open files that point to other files and to servers.
BINARY = r"^SQLite format 3|^\x00\x00'\n|^PK\x03\x04.*\.(?i:shp|shx|dbf|prj|cpg)"
_GEOJSON = r'^(\xef\xbb\xbf)?\s*\{.*"Feature(Collection)?"'
CONTENT = f"(?s){BINARY}|{_GEOJSON}"
_USUAL_LAYERS = ("edges", "links", "link", "roads")


def _needs(module: str) -> Any:
    return require(module, extra="gis", purpose="Reading GIS layers")


def read_gis(path: Path, options: MapOptions) -> nx.MultiDiGraph:
    """Read a layer of lines."""
    draft = Draft("gis", str(path), options, [path])
    source = _source(path, draft)
    with _gdal(draft) as pyogrio:
        layers = dict(pyogrio.list_layers(source).tolist())
    # By number, since a file that is handed over as bytes has a new name each time.
    numbers = {name: number for number, name in enumerate(layers)}
    rows, shapes, crs = _read_layer(source, numbers[_choose_layer(layers, draft)], draft)
    read_about({"crs": crs and _needs("pyproj").CRS.from_user_input(crs)}, draft)
    # GDAL takes any GeoJSON for degrees, though tools also write it in the data's own system.
    if draft.lonlat and (np.abs(_needs("shapely").get_coordinates(shapes)) > 360).any():
        draft.lonlat = False
    links = [RawLink(None, None, row, feature=n) for n, row in enumerate(rows, start=1)]
    headers = tidy(links) | {"geometry": "geometry"}
    layout = match_attributes(headers, options.columns, draft, also=("from", "to", "id"))
    for name in [name for name in ("from", "to", "id") if name in layout.found]:
        column = layout.found[name]
        layout.read.add(column)
        # Ids come from the untidied rows, since a float cannot hold '007' or every large number.
        for link, row in zip(links, rows, strict=True):
            link.given.pop(column, None)
            if not is_missing(value := row[headers[column]]):
                link.given[name] = value if isinstance(value, str) else whole_id(value)
    has_ends = "from" in layout.found and "to" in layout.found
    links = _with_lines(links, shapes, has_ends, draft)
    if has_ends:
        _take_ends(links, draft)
        is_directed = layout.is_osmnx and layout.found["from"] == "u"
        layout.kind = "edges" if is_directed else "rows"
        for name in (name for name in layers if name.lower() in ("nodes", "node")):
            _add_nodes(*_read_layer(source, numbers[name], draft)[:2], draft)
    else:
        layout.kind = "lines"
        join_ends(links, draft)
    add_links(links, layout, draft)
    return draft.finish()


def _source(path: Path, draft: Draft) -> Path | bytes:
    """What to hand to GDAL. The parts of a shapefile count among the map's files."""
    start = read_bytes(path, first=1 << 16).decode("latin-1")
    if not re.search(BINARY, start, re.DOTALL):
        return _geojson(path, draft)
    if start.startswith("\0"):
        stem = re.escape(plain_name(path).removesuffix(".shp"))
        for part in ("shx", "dbf", "prj", "cpg"):
            if found := find_file(path.parent, [rf"{stem}\.{part}"], "Keep one."):
                draft.files.append(found)
            elif part in ("shx", "dbf"):
                raise InputError(f"{path} lacks its .{part} file. Put it in the same folder.")
        return path.absolute()
    return path.absolute() if plain_name(path) == path.name.lower() else read_bytes(path)


def _geojson(path: Path, draft: Draft) -> bytes:
    text, notes = read_text_and_notes(path, draft.options.encoding)
    draft.notes += notes
    if not re.search(_GEOJSON, text[: 1 << 16], re.DOTALL):
        raise InputError(f"{path} is not a GeoPackage, a shapefile or GeoJSON features.")
    if re.search(r'(?i)"crs"\s*:\s*\{[^\[]{0,300}?"(href|url)"', text):
        raise InputError(f"{path} gives its crs as a link, which is not followed. Give its code.")
    require_memory(len(text) * 12, str(path), "Use a part of the map.")
    return text.encode()


@contextmanager
def _gdal(draft: Draft) -> Iterator[Any]:
    """pyogrio, with its errors and warnings turned into navsim's."""
    pyogrio = _needs("pyogrio")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            yield pyogrio
    except (RuntimeError, UnicodeError, LookupError, _needs("shapely").errors.GEOSException) as e:
        raise InputError(
            f"{draft.source} is cut short or damaged, or needs `encoding` ({e}). Export it again."
        ) from None
    said = (str(each.message) for each in caught if each.category is RuntimeWarning)
    draft.warnings += [f"GDAL: {text}" for text in said if "extension" not in text][:3]


def _choose_layer(layers: dict[str, str | None], draft: Draft) -> str:
    if (chosen := draft.options.layer) is not None:
        if chosen not in layers:
            raise InputError(f"{draft.source} has no layer {chosen!r}. {suggest(chosen, layers)}")
        return chosen
    lines = [name for name, kind in layers.items() if re.search("Line|Unknown", kind or "")]
    usual = [name for name in lines if name.lower() in _USUAL_LAYERS] or lines
    if not lines:
        held = some([f"{name} ({kind or 'no geometry'})" for name, kind in layers.items()])
        raise InputError(f"{draft.source} has no layer of lines, but {held}. Name the roads' file.")
    if len(usual) > 1:
        raise InputError(f"{draft.source} has the line layers {some(lines)}. Choose with `layer`.")
    if len(lines) > 1:
        draft.notes.append(f"The layer {usual[0]!r} is read. `layer` names another.")
    return usual[0]


def _read_layer(
    source: Path | bytes, layer: int, draft: Draft
) -> tuple[list[Attributes], Any, str | None]:
    """Each feature's attributes and geometry, and the coordinate system."""
    with _gdal(draft) as pyogrio:
        is_shapefile = isinstance(source, Path) and source.suffix.lower() in (".shp", ".zip")
        how = {"layer": layer, "encoding": draft.options.encoding if is_shapefile else None}
        info = pyogrio.read_info(source, force_feature_count=True, **how)
        require_room(2 * info["features"], draft.source, attributes=len(info["fields"]) + 4)
        about, _, wkb, columns = pyogrio.raw.read(source, force_2d=True, **how)
        wkb = [None] * info["features"] if wkb is None else wkb
        shapes = _needs("shapely").from_wkb(wkb, on_invalid="ignore")
    rows: list[Attributes] = [{} for _ in shapes]
    for name, column in zip(about["fields"].tolist(), columns, strict=True):
        for row, value in zip(rows, column.tolist(), strict=True):
            row[name] = value.tolist() if isinstance(value, np.ndarray) else value
    return rows, shapes, about["crs"]


def _with_lines(links: list[RawLink], shapes: Any, has_ends: bool, draft: Draft) -> list[RawLink]:
    """Give each link its line. Parts that follow on from each other are one line."""
    shapely, kept, faults = _needs("shapely"), [], []
    for link, shape in zip(links, shapes, strict=True):
        link.given.pop("geometry", None)
        kind = "" if shape is None or shape.is_empty else shape.geom_type
        if kind == "MultiLineString":
            shape = shapely.line_merge(shape, directed=True)
        if kind.endswith("LineString") and shape.geom_type == "LineString":
            link.given["geometry"] = shapely.get_coordinates(shape)
        elif kind == "MultiLineString" and not has_ends:
            faults.append(
                f"{draft.source}, {link.place()}: the line is in {len(shape.geoms)} parts that do "
                "not follow on from each other. Split it into single parts."
            )
        if "geometry" in link.given or (has_ends and kind in ("", "MultiLineString")):
            kept.append(link)
    refuse(faults)
    if len(kept) < len(links):
        draft.warnings.append(f"Left out {count(len(links) - len(kept), 'feature')} with no line.")
    return kept


def _take_ends(links: list[RawLink], draft: Draft) -> None:
    for link in links:
        link.tail, link.head = (link.given.pop(end, None) for end in ("from", "to"))
    blank = [link.place() for link in links if None in (link.tail, link.head)]
    refuse([f"{draft.source}, {place}: from or to is blank. Fill it in." for place in blank])


def _add_nodes(rows: list[Attributes], shapes: Any, draft: Draft) -> None:
    """The layer of nodes that OSMnx and AequilibraE save beside their links."""
    names = list(rows[0]) if rows else []
    places = match_header(names, ["node"], [], {}).places
    if "node" not in places:
        draft.warnings.append("The layer of nodes has no column 'node' or 'id', and is not read.")
        return
    nodes = []
    for row, shape in zip(rows, shapes, strict=True):
        point = {"x": shape.x, "y": shape.y} if getattr(shape, "geom_type", "") == "Point" else {}
        given = {attribute_name(name): value for name, value in row.items()}
        nodes.append((whole_id(row[names[places["node"]]]), given | point))
    add_raw_nodes(nodes, draft)
