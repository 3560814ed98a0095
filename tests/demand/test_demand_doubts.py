"""Demand that could be taken for something else: it is read rightly, or a warning says how."""

import pytest


@pytest.mark.parametrize(
    ("corner", "pair"),
    [(c, "DA") for c in ("DestZone", "DestinationZone", "toTaz", "DTAZ", "target", "end_zone")]
    + [(c, "AD") for c in ("OrigZone", "Total trips", "district", "demand", "zone")],
)
def test_the_corner_says_which_side_the_origins_are_on(load, corner, pair):
    assert load(f"{corner},A,D\nA,0,10\nD,0,0").rows == [(pair, 10, 0, 3600)]


@pytest.mark.parametrize(
    "header",
    [
        "flow (1000 veh/h)",
        "flow (veh/h/lane)",
        "volume (vphpl)",
        "demand (persons/h)",
        "volume (half-hourly)",
        "demand (%)",
    ],
)
def test_a_unit_that_is_not_plain_cars_is_named(load, header):
    demand = load(f"origin,destination,{header}\nA,D,20")
    assert demand.rows == [("AD", 20, 0, 3600)]
    assert header in demand.warnings


@pytest.mark.parametrize("body", [",A,D\nA,0,20\nD,0,0", "origin,destination,cars\nA,D,20"])
def test_a_title_in_thousands_is_named(load, body):
    assert "Trips (thousands)" in load(f"Trips (thousands)\n{body}").warnings
    assert not load(f"Trips in 2024\n{body}").warnings


def test_periods_with_no_end_overlap_with_a_warning(load):
    head = "origin,destination,start,flow (veh/h)\nA,D,0,40\n"
    demand = load(head + "A,D,1800,80")
    assert demand.rows == [("AD", 40, 0, 3600), ("AD", 40, 1800, 3600)]
    assert "rows overlap" in demand.warnings
    assert not load(head + "B,D,1800,80").warnings


@pytest.mark.parametrize("column", ["scenario_id", "time_id", "matrix_name", "vehicle_type_id"])
def test_an_id_that_parts_the_rows_is_named(load, column):
    assert column in load(f"origin,destination,cars,{column}\nA,D,5,1\nA,D,7,2").warnings


def test_single_trips_leave_at_their_start_whenever_they_ended(load):
    head = "vehicle_id,origin,destination,start_time,end_time\n"
    assert load(head + "1,A,D,08:00,08:20\n2,B,D,08:00,08:40").times == [28800, 28800]


@pytest.mark.parametrize(
    ("route", "kind", "words"),
    [('<stop lane="AB_0" duration="60"/>', "", "stops"), ("", 'maxSpeed="3"', "speeds")],
)
def test_what_a_named_route_or_type_asks_is_named(load, route, kind, words):
    demand = load(
        f'<routes><vType id="t" {kind}/><route id="r" edges="AB BC">{route}</route>'
        '<vehicle id="v" type="t" route="r" depart="5"/></routes>'
    )
    assert demand.rows == [("AC", 1, 5, 5)]
    assert words in demand.warnings
