import pytest

from navsim.roads.readers import MapOptions, read_map


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    return lambda name, content, **options: read_map(write(name, content), MapOptions(**options))


@pytest.fixture
def by_ends():
    """One attribute of each link, keyed by the link's ends."""
    return lambda graph, name="time": {(u, v): value for u, v, value in graph.edges(data=name)}


@pytest.fixture
def said():
    return lambda graph, kind="notes": " ".join(graph.graph[kind])
