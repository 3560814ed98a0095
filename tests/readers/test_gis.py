import gzip
import json
import sys
import zipfile

import networkx as nx
import pytest
from pytest import approx

from navsim.errors import InputError
from navsim.roads.readers import MapOptions, read_map, standardize
from navsim.roads.report import describe
from navsim.roads.roadmap import RoadMap

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")
pytestmark = pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laund")

UTM, CORNER = 32635, (500_000, 6_650_000)
LINES = [[(0, 0), (300, 0)], [(300, 0.2), (300, 400)], [(0, 0), (0, 400), (300, 400)]]


def layer(lines=LINES, **columns):
    shapes = [shapely.transform(shapely.LineString(line), lambda xy: xy + CORNER) for line in lines]
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=UTM)


@pytest.fixture
def save(tmp_path):
    def save(frame, name="a.gpkg", **how):
        frame.to_file(tmp_path / name, **how)
        return tmp_path / name

    return save


@pytest.mark.parametrize("crs", [UTM, 4326, 3857, "+proj=utm +zone=35 +datum=WGS84 +units=ft"])
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson"])
def test_lines_join_and_have_their_lengths_on_the_ground(save, name, crs):
    frame = layer(oneway=["F", "B", "T"], speed_limit=[36, 36, 72]).to_crs(crs)
    graph = read_map(save(frame, name))
    if name == "a.geojson" and isinstance(crs, str):  # It cannot hold a system with no code.
        assert "unknown system" in " ".join(graph.graph["warnings"])
        return
    assert (len(graph), graph.graph["warnings"]) == (3, [])
    assert sorted(t for *_, t in graph.edges(data="time")) == approx([30, 35, 40, 40], rel=0.005)
    assert nx.is_strongly_connected(graph)
    assert standardize(graph).graph == graph.graph


def test_a_shapefiles_ids_and_short_names(save, by_ends, tmp_path):
    frame = layer(
        from_node_id=[1.0, 2.0, 1.0],
        to_node_id=[2, 2**40, 2**40],
        link_id=["007", "8", "9"],
        travel_time=[30, 40, 50],
        allowed_uses=["auto", None, "walk"],
    )
    graph = read_map(save(frame, "a.shp"))
    assert by_ends(graph) == {("1", "2"): 30, ("2", str(2**40)): 40}
    assert (graph.edges["1", "2", 0]["length"], graph.nodes["2"]["x"]) == (300, 500_300)
    assert list(graph.graph["link_ids"]) == ["007", "8"]
    assert {file.suffix for file in graph.graph["files"]} >= {".shp", ".dbf", ".prj"}
    with zipfile.ZipFile(tmp_path / "roads.zip", "w") as archive:
        for file in graph.graph["files"]:
            archive.write(file, file.name)
    assert (
        by_ends(read_map(tmp_path / "roads.zip")) == by_ends(read_map(tmp_path)) == by_ends(graph)
    )
    (tmp_path / "a.dbf").unlink()
    with pytest.raises(InputError, match=r"lacks its \.dbf"):
        read_map(tmp_path / "a.shp")


def test_missed_junctions_are_named(save, said):
    path = save(layer())
    assert read_map(path).size() == 6
    apart = read_map(path, MapOptions(tolerance=0.1))
    assert len(apart) == 4
    assert "raise `tolerance`" in said(apart, "warnings")
    tee = save(layer([LINES[0], [(100, 0), (100, 50)]]), "tee.gpkg")
    assert "pass by 1 node" in said(read_map(tee), "warnings")


def test_two_roads_between_the_same_ends_both_run_both_ways(save):
    assert read_map(save(layer([[(0, 0), (300, 400)], LINES[2][::-1]]))).size() == 4
    assert read_map(save(layer([LINES[2], LINES[2][::-1]]), "b.gpkg")).size() == 2


def test_a_length_column_is_checked_against_the_lines(save, said):
    path = save(layer(length=[0.3, 0.4, 0.7]))
    assert "Check `length_unit`" in said(read_map(path), "warnings")
    assert not read_map(path, MapOptions(length_unit="km")).graph["warnings"]


def test_layers(save):
    save(layer(), layer="streets")
    path = save(layer(LINES[:1]), layer="rivers")
    with pytest.raises(InputError, match=r"streets, rivers\. Choose with `layer`"):
        read_map(path)
    assert read_map(path, MapOptions(layer="streets")).size() == 6
    with pytest.raises(InputError, match="Did you mean 'streets'"):
        read_map(path, MapOptions(layer="street"))
    with pytest.raises(InputError, match="no layer of lines"):
        read_map(save(layer().centroid, "points.gpkg"))


def test_lines_in_parts(save):
    def parts(*lines):
        return geopandas.GeoSeries([shapely.MultiLineString(lines)], crs=UTM)

    whole = read_map(save(parts([(0, 0), (0, 400)], [(0, 400), (300, 400)])))
    assert [length for *_, length in whole.edges(data="length")] == approx([700, 700], rel=0.005)
    with pytest.raises(InputError, match="feature 1: the line is in 2 parts"):
        read_map(save(parts(*LINES[:2]), "b.gpkg"))


@pytest.mark.parametrize("directed", [True, False])
def test_osmnxs_geopackage_is_its_graph(tmp_path, by_ends, directed):
    osmnx = pytest.importorskip("osmnx")
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((n, {"x": 10 + n / 100, "y": 50.0}) for n in (1, 2, 3))
    road = {"highway": "primary", "length": 715.0, "maxspeed": ["30", "50"]}
    graph.add_edges_from([(1, 2), (2, 1)], osmid=7, oneway=False, **road)
    graph.add_edge(3, 2, osmid=8, oneway=True, **road)
    osmnx.save_graph_geopackage(graph, tmp_path / "a.gpkg", directed=directed)
    expected = by_ends(nx.relabel_nodes(standardize(graph), str))
    assert by_ends(read_map(tmp_path / "a.gpkg")) == expected


def test_points_in_degrees_find_nodes_of_a_projected_layer(save):
    ends = layer().to_crs(4326).geometry[0].coords
    trip = [f"{lon},{lat}" for lon, lat in ends]
    assert describe(RoadMap(read_map(save(layer()))), *trip, "time")[0]["length"] == 300


def test_geojson_by_content_and_broken_files(read, save, monkeypatch):
    text = layer().to_crs(4326).to_json()
    for content in (gzip.compress(text.encode()), "\ufeff" + text, text.encode("utf-16")):
        assert read("download", content).size() == 6
    for name, content in (("a.geojson", text[:-30]), ("b.gpkg", save(layer()).read_bytes()[:9000])):
        with pytest.raises(InputError, match="cut short"):
            read(name, content)
    with pytest.raises(InputError, match="JSON without GeoJSON features"):
        read("a.json", json.dumps({"nodes": [], "links": []}))
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"\[gis\]"):
        read("a.geojson", text)
