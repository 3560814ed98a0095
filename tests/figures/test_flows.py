import math

import pytest

from navsim import InputError
from navsim.figures.loads import flow_map
from navsim.figures.reading import NothingToDrawError
from tests.figures.making import axes, drawn, labels, title


def amounts(ax):
    return drawn(ax, "cars")[0].get_array().tolist()


@pytest.mark.parametrize("policy", ["select", "target"])
def test_flows_count_the_moves_in_the_log(fleet, policy):
    steps = fleet.steps.query("point == 2 and policy == @policy")
    whole = flow_map(fleet, ax=axes(), policy=policy)
    assert amounts(whole) == sorted(steps["link"].value_counts())
    assert "incident from 60 to 150 s" in labels(whole)
    assert amounts(flow_map(fleet, ax=axes(), policy=policy, end=math.inf)) == amounts(whole)

    part = flow_map(fleet, ax=axes(), policy=policy, start=70, end=180)
    left = (steps["time"] + steps["duration"]).round(6)
    assert amounts(part) == sorted(steps["link"][(left >= 60) & (left < 180)].value_counts())
    assert "Flows from 60 to 180 s" in title(part)


def test_a_lull_is_an_empty_map(fleet_with, tmp_path):
    (tmp_path / "d.csv").write_text("origin,destination,cars,start,end\n0,8,1,0,0\n0,8,1,900,900\n")
    results = fleet_with({"demand": str(tmp_path / "d.csv")})
    assert amounts(flow_map(results, ax=axes(), start=600, end=660)) == []


@pytest.mark.parametrize(
    "span",
    [{"start": 1e6}, {"end": 0}, {"start": 90, "end": 80}, {"end": math.nan}, {"end": "8:00"}],
)
def test_a_span_with_no_traffic_is_refused(fleet, span):
    with pytest.raises(InputError, match="in seconds from 0 to"):
        flow_map(fleet, **span)


def test_a_trip_has_no_flows(trip):
    with pytest.raises(NothingToDrawError, match=r"\[fleet\]"):
        flow_map(trip)
