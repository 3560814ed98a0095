"""Square grids of two-way streets."""

from typing import Any

import networkx as nx

from navsim.memory import require_memory

_BYTES_PER_NODE = 4000


def grid_graph(rows: int, columns: int, *, spacing: float, speed: float) -> Any:
    """Node `columns · row + column`, with 0 at the bottom left. Metres, and km/h."""
    size = rows * columns
    require_memory(size * _BYTES_PER_NODE, f"A {rows:,} × {columns:,} grid", "Use a smaller one.")
    graph = nx.DiGraph(format="grid")
    graph.add_nodes_from(
        (node, {"x": node % columns * spacing, "y": node // columns * spacing})
        for node in range(size)
    )
    streets = [(node, node + 1) for node in range(size) if (node + 1) % columns]
    streets += [(node, node + columns) for node in range(size - columns)]
    link = {"time": spacing * 3.6 / speed, "length": spacing}
    graph.add_edges_from(streets, **link)
    graph.add_edges_from(((b, a) for a, b in streets), **link)
    return graph
