from types import SimpleNamespace

import numpy as np
import pytest

from navsim.plans.demand import DemandSettings, load_demand
from navsim.roads.readers import standardize
from navsim.roads.roadmap import RoadMap
from navsim.simulation.departures import departures
from navsim.sources import Sources
from tests.builders import town


@pytest.fixture
def load(tmp_path):
    """Demand on a ring of the nodes A to D and 1 to 3, whose links have ids such as AB."""

    def load(text, zones=None, file="demand.txt", **settings):
        ring = "ABCD123"
        graph = town(*((a, b, 10, {"id": a + b}) for a, b in zip(ring, "BCD123A", strict=True)))
        for node, zone in (zones or {}).items():
            graph.nodes[node]["zone_id"] = zone
        roadmap, sources = RoadMap(standardize(graph)), Sources(tmp_path)
        if text is not None:
            (tmp_path / file).write_text(text, "utf-8")
        fleet = DemandSettings.parse({"demand": file, **settings}, "fleet")
        flows = load_demand(fleet, roadmap, sources)
        pairs = [roadmap.nodes[a] + roadmap.nodes[b] for a, b in zip(*flows[:2], strict=True)]
        numbers = (np.round(column, 9).tolist() for column in flows[2:5])
        return SimpleNamespace(
            rows=list(zip(pairs, *numbers, strict=True)),
            times=departures(*flows[2:5], np.random.default_rng(1), poisson=False)[1].tolist(),
            notes=" ".join(sources.notes + flows.notes),
            warnings=" ".join(sources.warnings + flows.warnings),
        )

    return load
