"""The problems that benchmarks solve, as arrays that navsim and its peers can both take."""

from typing import Any

import numpy as np
from scipy import sparse

import navsim
from benchmarks.measuring import network
from navsim.roads.readers import read_map


def grid_roads(rows: int, columns: int) -> Any:
    def street(length: int) -> Any:
        return sparse.diags_array([np.ones(length - 1)] * 2, offsets=[-1, 1])

    return sparse.csr_array(sparse.kronsum(street(columns), street(rows)))


def sydney_roads() -> Any:
    import networkx as nx

    roads = nx.to_scipy_sparse_array(read_map(network("tntp/Sydney/Sydney_net.tntp")), weight=None)
    return sparse.csr_array(roads + sparse.diags_array(1.0 * (roads.sum(1) == 0)))


def random_arrays(roads: Any, services: int = 4, horizon: int = 200) -> dict[str, Any]:
    """Random pmfs over each node's roads, random rewards, and a start spread over all nodes."""
    rng, n = np.random.default_rng(1), roads.shape[0]
    roads.eliminate_zeros()

    def behavior() -> Any:
        weights = sparse.csr_array((rng.gamma(1, size=roads.nnz), roads.indices, roads.indptr))
        weights.data /= np.repeat(weights.sum(1), np.diff(roads.indptr))
        weights.resize((n, n))
        return weights

    return {
        "target": behavior(),
        "services": [behavior() for _ in range(services)],
        "reward": rng.normal(size=n),
        "horizon": horizon,
        "start": np.full(n, 1 / n),
    }


def grid_problem(rows: int, columns: int, services: int = 4, horizon: int = 200) -> navsim.Problem:
    return navsim.Problem.from_arrays(**random_arrays(grid_roads(rows, columns), services, horizon))
