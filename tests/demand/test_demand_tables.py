import datetime

import numpy as np
import pandas as pd
import pytest

from navsim.errors import InputError

HEAD = "origin,destination,cars,start,end\n"
EIGHT, NINE = 8 * 3600, 9 * 3600


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "A,D,30,08:00,09:30",
        HEAD + "A,D,30,8:00 AM,9:30:00 AM",
        HEAD + "A,D,30,2024-03-25 08:00,2024-03-25T09:30:00",
        HEAD + "A,D,30,2024-03-25T08:00+02:00,2024-03-25T07:30Z",
        HEAD + "A,D,30,3/4/2024 8:00,3/4/2024 9:30",
        "origin,destination,cars,date,start,end\nA,D,30,25.03.2024,08:00,09:30",
        "origin,destination,cars,start (hhmm),end (hhmm)\nA,D,30,800,930",
        "origin,destination,cars,start_h,end_h\nA,D,30,8,9.5",
        "origin,destination,cars,start (h),end (h)\nA,D,30,08.00,09.50",
        "origin,destination,cars,start_time_in_min,end_time_in_min\nA,D,30,480,570",
        "origin,destination,volume,time_period\nA,D,30,0800_0930",
        "origin,destination,cars,period\nA,D,30,8:00 - 9:30",
        "origin,destination,flow (veh/h),start,end\nA,D,20,08:00,09:30",
        "origin,destination,flow,start,end\n,,veh/h,,\nA,D,20,28800,34200",
        "origin,destination,vehsPerHour,begin,end\nA,D,20,28800,34200",
        "origin,destination,cars_per_hour,start,end\nA,D,20,28800,34200",
        "origin,destination,carsperhour,start,end\nA,D,20,28800,34200",
        "origin,destination,flow_vph,start,end\nA,D,20,28800,34200",
        "origin,destination,veh/h,start,end\nA,D,20,28800,34200",
        "origin,destination,volume [veh/15min],start,end\nA,D,5,28800,34200",
        "origin,destination,trips per day,start,end\nA,D,480,28800,34200",
    ],
)
def test_ways_to_say_30_cars_from_eight_to_half_past_nine(load, text):
    demand = load(text)
    assert (demand.rows, demand.warnings) == ([("AD", 30, EIGHT, 34200)], "")


@pytest.mark.parametrize("times", ["0800,0930", "08.00,09.30", "080000,093000"])
def test_a_leading_zero_shows_a_clock_time(load, times):
    demand = load(f"{HEAD}A,D,3,{times}")
    assert demand.rows == [("AD", 3, EIGHT, 34200)]
    assert "read as clock times" in demand.warnings


@pytest.mark.parametrize(
    ("times", "guess"),
    [
        ((800, 930), "clock times"),
        ((1600, 1700), "clock times"),
        ((7, 8.5), "hours of the day"),
        ((0.3333, 0.375), "fractions of a day"),
        ((45376.3333, 45376.375), "numbers for dates"),
        ((600, 1200), None),
        ((0, 10), None),
        ((1000, 2000), None),
    ],
)
def test_plain_numbers_stay_seconds(load, times, guess):
    demand = load(f"{HEAD}A,D,3,{times[0]},{times[1]}")
    assert demand.rows == [("AD", 3, *times)]
    assert guess in demand.warnings if guess else not demand.warnings


def test_the_clock_runs_on_past_midnight(load):
    right = [("AB", 1, 84600, 88200), ("AC", 1, 88200, 90000)]
    for rows in (
        "A,B,1,23:30,00:30\nA,C,1,24:30,25:00",
        "A,C,1,1/1/2025 0:30,1/1/2025 1:00\nA,B,1,12/31/2024 23:30,1/1/2025 0:30",
    ):
        demand = load(HEAD + rows)
        assert (demand.rows, demand.warnings) == (right, "")
    assert "write 24:30" in load(HEAD + "A,B,1,23:30,00:30\nA,C,1,00:30,01:00").warnings
    whole_day = load(HEAD + "A,B,1,00:00,12:00\nA,C,1,12:00,00:00")
    assert (whole_day.rows[1], whole_day.warnings) == (("AC", 1, 43200, 86400), "")


@pytest.mark.parametrize("start", ["08:00", "8:00 am", datetime.time(8), 28800])
def test_a_rate_lasts_from_the_fleets_start_to_its_end(load, start):
    window = {"start": start, "end": "08:30"}
    right = [("AD", 50, EIGHT, 30600)]
    assert load("origin,destination,flow (veh/h)\nA,D,100", **window).rows == right
    assert load(",D\nA,200", per="h", scale=0.5, **window).rows == right


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("q\nA,B,0,1000,0.6", {}),
        ("q\nA,B,0,1000,0.6", {"columns": {"cars": "q"}}),
        ("q\nA,B,0,1000,0.6", {"per": "s"}),
        ("flow\nA,B,0,1000,0.6", {}),
        ("q,volume\nA,B,0,1000,0.6,", {}),
        ("q,volume\nA,B,0,1000,-1,600", {}),
        ("volume\nA,B,0,1000,600", {}),
        ("q\nA,B,0,1000,2160", {"per": "h"}),
    ],
)
@pytest.mark.parametrize("head", ["orig,dest,start_t,end_t", "Orig,Dest,Start T,End T"])
def test_uxsim_gives_cars_a_second(load, head, text, settings):
    demand = load(f"{head},{text}", **settings)
    assert (demand.rows, demand.warnings) == ([("AB", 600, 0, 1000)], "")


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,D\nA,0,2.5,30\nB,,0,\nD,1,0,0",
        "Morning peak\n\nfrom/to;D;B;A\nD;-;-;1\nA;30;2,5;-\n",
        "origin,A,B,D,Total\nA,,2.5,30,32.5\nD,1,,,1\nTotal,1,2.5,30,33.5",
        "Sum of cars,Column Labels,,,\nRow Labels,A,B,D,Grand Total\nA,,2.5,30,32.5\nD,1,,,1",
        "destination,A,D\nA,0,1\nB,2.5,0\nD,30,0",
        "A,B,D\n0,2.5,30\n0,0,0\n1,0,0",
        ",A,B,D,Gone\nA,0,2.5,30,0\nD,1,0,0,0\nGone,0,0,0,0",
        "row,column,matrix\nA,B,2.5\nA,D,30\nD,A,1",
    ],
)
def test_layouts_of_a_matrix(load, text):
    demand = load(text)
    assert [row[:2] for row in demand.rows] == [("AB", 2.5), ("AD", 30), ("DA", 1)]
    assert not demand.warnings


@pytest.mark.parametrize("seed", range(12))
def test_pivot_tables_and_sheets_give_what_their_rows_do(load, tmp_path, seed):
    rng = np.random.default_rng(seed)
    ids = list("ABCD123"[rng.integers(2) * 4 :])
    frame = pd.DataFrame(rng.choice(ids, (seed + 1, 2)), columns=["origin", "destination"])
    frame = frame.drop_duplicates().assign(cars=lambda f: rng.integers(80, 999, len(f)) / 8)
    right = load(frame.to_csv()).rows
    pivot = frame.pivot_table("cars", "origin", "destination", "sum", margins=bool(seed % 2))
    assert load(pivot.to_csv()).rows == right
    for table in (pivot, frame, frame.set_index(["origin", "destination"]).sort_index()):
        table.to_excel(tmp_path / "od.xlsx")
        assert load(None, file="od.xlsx").rows == right


def test_a_sheet_of_demand_is_found_among_others(load, tmp_path):
    times = {"start": [datetime.time(8)], "end": [datetime.time(9)]}
    with pd.ExcelWriter(tmp_path / "town.xlsx") as book:
        pd.DataFrame({"from": ["A"], "to": "B", "time": 5}).to_excel(book, sheet_name="Links")
        pd.DataFrame({"node": ["A"], "x": 1, "y": 5}).to_excel(book, sheet_name="Nodes")
        pd.DataFrame({"from": "A", "to": "B", "cars": 5} | times).to_excel(book, sheet_name="OD")
    assert load(None, file="town.xlsx").rows == [("AB", 5, EIGHT, NINE)]


ZONES = {"3": "1", "A": "2", "B": "7", "C": "7"}


@pytest.mark.parametrize(
    ("text", "settings", "pair"),
    [
        ("o_zone_id,d_zone_id,volume\n1,2,5", {}, "3A"),
        ("from_zone_id,to_zone_id,volume\n1.0,2.0,5", {}, "3A"),
        ("fromTaz,toTaz,count\n1,2,5\n1,99,0", {}, "3A"),
        ("o_zone_id,d_zone_id,o_node_id,d_node_id,volume\n1,2,C,D,5", {}, "CD"),
        ("origin_zone,to_node,cars\n1,2,5", {}, "32"),
        ("origin,destination,cars\n1,2,5", {"by": "zone"}, "3A"),
        ("origin,destination,cars\n1,2,5", {"by": "node"}, "12"),
        (",1,2\n1,0,5\n2,0,0", {"by": "zone"}, "3A"),
        ("origin,destination,cars\n1,D,5", {}, "1D"),
    ],
)
def test_zones_are_not_nodes(load, text, settings, pair):
    demand = load(text, ZONES, **settings)
    assert (demand.rows, demand.warnings) == ([(pair, 5, 0, 3600)], "")


def test_ids_that_may_be_zones_or_nodes(load):
    assert "both a node and a zone '1'" in load("origin,destination,cars\n1,2,5", ZONES).warnings
    with pytest.raises(InputError, match=r"Set fleet\.by"):
        load(",1,2\n1,0,5\n2,0,0", ZONES)
    assert "the map has none" in load("o_zone_id,d_zone_id,volume\n1,2,5").warnings
    with pytest.raises(InputError, match="line 2: the map has no zone '3'"):
        load("o_zone_id,d_zone_id,volume\n1,3,5", ZONES)


def test_a_zone_spreads_its_cars_over_its_nodes(load):
    rows = load(",1,7\n7,6,10", ZONES).rows
    assert [row[:2] for row in rows] == [("B3", 3), ("BC", 5), ("C3", 3), ("CB", 5)]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("trip,origin,destination,depart\n7,A,C,08:00\n8,A,C,09:00", ""),
        ("Vehicle,from,to,departure (h)\n7,A,C,8\n8,A,C,9", ""),
        (
            "agent_id,o_zone_id,d_zone_id,o_node_id,d_node_id,agent_type,volume,"
            "departure_time_in_min,travel_time\n1,7,7,A,C,p,1,480,3\n2,7,7,A,C,p,1,540,3",
            "",
        ),
        (
            "agent_id,agent_type,o_node_id,d_node_id,geometry,departure_time\n"
            "1,v,A,C,,time:0800\n2,v,A,C,,time:0900",
            "",
        ),
        (
            "person;trip_id;dep_time;trav_time;main_mode;start_link;start_x;end_link\n"
            "1;1_1;08:00:00;00:10:00;car;3A;0;BC\n2;2_1;09:00:00;00:10:00;car;3A;0;BC\n"
            "3;3_1;09:00:00;00:10:00;pt;pt_1;0;pt_2",
            "demand.txt: left out 1 row with main_mode 'pt'.",
        ),
    ],
    ids=["clock", "hours", "DTALite", "grid2demand", "MATSim"],
)
def test_a_row_for_each_trip(load, text, warning):
    demand = load(text)
    assert demand.rows == [("AC", 1, EIGHT, EIGHT), ("AC", 1, NINE, NINE)]
    assert demand.warnings == warning


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("cars,trucks\nA,D,20,3", "'trucks' is not read"),
        ("cars,period_id\nA,D,20,1", "'period_id' is not read"),
        ("cars,hour\nA,D,20,8", "'hour' is not read"),
        ("cars,demand_period\nA,D,20,AM", "'demand_period' is not read"),
        ("cars,mode\nA,D,20,truck", "read as cars 1 row with mode 'truck'"),
        ("cars,date\nA,D,20,2024-01-01\nA,D,20,2024-01-02", "all rows fall on one day"),
        ("cars (thousands)\nA,D,20", "'thousands' of 'cars (thousands)' is not known"),
        ("volume (pcu)\nA,D,20", "car units"),
        ("flow,start,end\nA,D,20,0,600", "'flow' suggests a rate"),
        ("trips_h,start,end\nA,D,20,0,600", "'trips_h' suggests a rate"),
        ("cars\nA,D,0.6", "comes to 0.6 cars"),
        ("cars\n" + "A,D,0.5\n" * 40, "its largest row to 0.5"),
    ],
)
def test_what_is_not_honoured_is_warned_of(load, text, warning):
    assert warning in load(f"origin,destination,{text}").warnings


def test_a_title_that_speaks_of_a_rate_is_warned_of(load):
    assert "suggests a rate" in load("Flows in veh/h\n,D\nA,20", end=1800).warnings
    assert not load("Flows in veh/h\n,D\nA,20").warnings
    assert not load("origin,destination,cars,name,distance_km\nA,D,20,x,3").warnings


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (HEAD + "A,D,3,0800,0975", {}, "line 2: end '0975' is no clock time"),
        (HEAD + "A,D,3,0000,3600", {}, "state the unit"),
        (HEAD + "A,D,3,08:00,9", {}, "line 2: end '9' is not a time like the others"),
        (HEAD + "A,D,3,09:00,08:00", {}, "is before start"),
        (HEAD + "A,D,3,1/2/2024 8:00,2/2/2024 8:00", {}, "its day or its month first"),
        (HEAD + "A,D,3,08:00,", {}, "Give the row both a start and an end"),
        (HEAD + "A,D,3,0,0", {"per": "h"}, "needs an end after its start"),
        (HEAD + "A,D,3,0,9", {"start": "2024-01-01 08:00"}, "a clock time with no date"),
        ("origin,destination,rate\nA,D,3", {}, "is a rate with no unit"),
        ("origin,destination,flow (veh/h)\nA,D,3", {"per": "s"}, "Remove `per`"),
        ("origin,destination,anzahl\nA,D,3", {}, "no column 'cars'"),
        ("row,column,am,pm\nA,D,3,4", {}, "no column 'cars' among .*'am', 'pm'"),
        ("origin,destination,cars,mode\nA,D,3,walk", {}, "no trips by car"),
        ("1,2,3\n1,3,5\n2,3,5\n3,1,5", {}, "neither a header nor labels"),
        ("0,5\n2,0", {}, "neither a header nor labels"),
        (",A,A\nA,0,5", {}, "more than one column is labelled A"),
        (",A,D\nA,0,0", {}, "comes to 0 cars"),
        (",A,D\nA,0,-5", {}, "line 2: cars '-5' is below 0"),
        ("$OR;D2\n7.00 8.00\n1.00\n1 2 3", {}, "VISUM"),
    ],
)
def test_what_is_not_settled_is_refused(load, text, settings, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **settings)
