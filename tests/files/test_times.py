import datetime
import random

import pytest

from navsim.behaviors.past_trips import read_trips
from navsim.clock import Moment, clock_text, parse_moment
from navsim.errors import InputError
from navsim.files import TableOptions


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("08:30", 30600),
        ("8:30:15,5", 30615.5),
        ("8h30", 30600),
        ("12:05 AM", 300),
        ("12:05 p.m.", 43500),
        ("8 pm", 72000),
        ("32:30", 117000),
        ("1:08:30:00", 117000),
        ("1 days 08:30:00", 117000),
    ],
)
def test_clock_times(text, seconds):
    assert parse_moment(text) == parse_moment(clock_text(seconds)) == Moment(seconds)


@pytest.mark.parametrize(
    "text", ["", "8", "8.30", "08:75", "13:00 PM", "-1:00", "2024-02-30", "AM"]
)
def test_what_is_no_time(text):
    assert parse_moment(text) is None


@pytest.mark.parametrize(
    "layout",
    [
        *("%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d/%m/%y %H:%M:%S"),
        *("%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M:%S", "%B %d, %Y, %H:%M:%S UTC"),
    ],
)
def test_dates_come_back_as_the_standard_library_writes_them(layout):
    rng = random.Random(1)
    for _ in range(50):
        day, seconds = rng.randrange(730_500, 741_000), rng.randrange(86_400)
        stamp = datetime.datetime.fromordinal(day) + datetime.timedelta(seconds=seconds)
        read = parse_moment(stamp.strftime(layout), day_first=not layout.startswith("%m"))
        assert read == Moment(seconds, day)


@pytest.fixture
def read(tmp_path):
    def read(*cells, header="time"):
        """The times of visits to A, B, C and so on."""
        rows = [f"1,{node},{cell}" for node, cell in zip("ABCD", cells, strict=False)]
        (tmp_path / "trips.csv").write_text("\n".join([f"trip,node,{header}", *rows]))
        past = read_trips(tmp_path / "trips.csv", TableOptions())
        return "".join(node for node, _ in past.trips[0]), " ".join(past.warnings)

    return read


@pytest.mark.parametrize(
    ("times", "order"),
    [
        (["23:59:50", "00:00:05", "00:00:15"], "ABC"),
        (["00:00:15", "23:59:50", "00:00:05"], "BCA"),
        (["11:59:50 PM", "12:00:05 AM"], "AB"),
        (["24:00:05", "23:59:50"], "BA"),
        (["06:00", "19:00"], "AB"),
        (["3/25/2024 13:00:25", "3/25/2024 13:00:05"], "BA"),
        (["3/4/2024 13:00", "3/4/2024 9:00"], "BA"),
        (["1/2/2024 0:00:05", "31/1/2024 23:59:50"], "BA"),
        (["2/1/2024 23:59", "2/2/2024 0:01"], "AB"),
        (["2024-10-27T02:59+02:00", "2024-10-27T02:01+01:00"], "AB"),
        (["2024-05-31", "2024-05-30 23:59:00"], "BA"),
        (["10", "9.5", "10"], "BAC"),
    ],
)
def test_the_order_of_a_past_trip(read, times, order):
    assert read(*times) == (order, "")


def test_dates_in_a_column_of_their_own(read):
    assert read("26.03.2024,00:01", "25.03.2024,09:00", header="date,time") == ("BA", "")
    assert read("20240326,5", "20240325,235950", header="date,time") == ("BA", "")
    assert read("2024-03-25,23:59", "2024-03-25,00:01", header="date,time") == ("AB", "")


@pytest.mark.parametrize(
    ("header", "cells", "warning"),
    [
        ("time", ["19:00", "06:00"], "If it passes midnight"),
        ("time", ["86390", "5"], "If it passes midnight"),
        ("time", ["235950", "5"], "If it passes midnight"),
        ("entry_time", ["2", "1"], 'columns = { time = "entry_time" }'),
        ("time", ["1"], "trip '1' has one visit"),
        ("Weight", ["2", "2"], "'Weight' is not read"),
    ],
)
def test_what_may_change_a_past_trip_is_warned_of(read, header, cells, warning):
    assert warning in read(*cells, header=header)[1]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["1/2/2024 8:00", "2/1/2024 8:00"], "could have its day or its month first"),
        (["13/1/2024 8:00", "1/14/2024 8:00"], "in another order"),
        (["2024-01-01 08:00", "08:01"], "line 3: time '08:01' has no date"),
        (["08:00", "500"], "line 3: time '500' is not a time like the others"),
        (["08:00", ""], "line 3: time is blank"),
    ],
)
def test_times_that_settle_no_order_are_refused(read, times, cause):
    with pytest.raises(InputError, match=cause):
        read(*times)
