"""Whatever navsim assumes or ignores it says, and each error names its mend."""

import datetime
import unicodedata

import pytest

import navsim
from navsim.plans.opening import open_experiment
from navsim.roads.readers import read_map
from tests.builders import SHORTEST, diamond, fleet, grid_trip, town, trip

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")

CARS = ("A", "D", 4, 100, 140)
A_TO_B = {"from": "A", "to": "B"}


def said(experiment, kind="notes"):
    return " ".join(navsim.run(experiment, graph=diamond()).run[kind])


@pytest.mark.parametrize(
    ("table", "note"),
    [
        ("time,oneway\nA,B,1,\nB,C,1,no", "'oneway' is blank in 1 row, read as one direction"),
    ],
)
def test_doubtful_link_columns_are_named(tmp_path, table, note):
    (tmp_path / "links.csv").write_text(f"from,to,{table}\n")
    assert note in " ".join(read_map(tmp_path / "links.csv").graph["notes"])


def test_a_second_column_of_times_is_no_cause_for_doubt(tmp_path):
    (tmp_path / "links.csv").write_text(
        "from,to,time (s),peak_time,avg_speed\nA,B,1,2,3\nB,A,1,2,3\n"
    )
    assert read_map(tmp_path / "links.csv").graph["notes"] == []


@pytest.mark.parametrize(
    ("start", "end", "idle"), [(0, 50, True), (0, 101, False), (145, 900, False), (900, 999, True)]
)
def test_an_incident_that_meets_no_car_is_warned_of(tmp_path, start, end, idle):
    incident = A_TO_B | {"start": start, "end": end, "time_factor": 2}
    warnings = said(fleet(tmp_path, CARS, incidents=[incident]), "warnings")
    assert ("incidents[1] meets no car" in warnings) == idle


def test_settings_with_no_effect_are_noted(tmp_path):
    assert "`live` has no effect" in said(trip(services=[SHORTEST | {"live": {}}]))
    assert "fleet.end has no effect" in said(fleet(tmp_path, CARS, fleet={"end": 900}))
    assert "no effect" not in said(fleet(tmp_path, CARS))
    assert "until fleet.end, 3600 s" in said(fleet(tmp_path, ("A", "D", 4, 100, "")))


def test_a_short_horizon_is_noted_once_for_all_points():
    experiment = grid_trip(
        trip={"horizon": 6},
        study={"policies": ["target"], "cars": 0},
        sweep={"target.noise": [0.2, 0.3]},
    )
    assert sum("A longer trip.horizon" in note for note in navsim.run(experiment).notes) == 1


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"incidents": [A_TO_B | {"capacity_factor": 0}]}, "Write closed = true"),
        ({"fleet": {"interval": datetime.time(0, 5)}}, "fleet.interval = 00:05:00 is a clock time"),
        ({"services": SHORTEST}, r"\[\[services\]\]"),
        ({"services": [SHORTEST | {"name": "cheap", "weight": "toll"}]}, "services.cheap.weight"),
        ({"target": SHORTEST | {"avoid": {"toll": 1}}}, "target.avoid"),
    ],
)
def test_errors_give_the_mend(tmp_path, parts, message):
    with pytest.raises(navsim.InputError, match=message):
        said(fleet(tmp_path, CARS, **parts))


@pytest.mark.parametrize(("letter", "meaning"), [("n", "a line break"), ("t", "a tab")])
def test_a_backslash_in_a_path_is_named(tmp_path, letter, meaning):
    (tmp_path / "e.toml").write_text(
        f'map.file = "data\\{letter}et.csv"\ntrip = {{ origin = "A", destination = "D" }}\n'
        'target.kind = "shortest"\nservices = [{ kind = "shortest" }]\n'
    )
    with pytest.raises(navsim.InputError, match=rf"\\{letter} is read as {meaning}.*with /"):
        navsim.run(tmp_path / "e.toml")


@pytest.mark.parametrize(
    "text",
    [
        f"[sweep]\n{'.'.join('a' * 1500)} = [1]",
        f"a = {'[' * 3000}{']' * 3000}",
        f"a = {'9' * 5000}",
    ],
    ids=["keys", "lists", "digits"],
)
def test_absurd_toml_gets_one_line(tmp_path, text):
    (tmp_path / "e.toml").write_text(text)
    with pytest.raises(
        navsim.InputError, match=r"^.*e\.toml (has settings nested|is not valid).*$"
    ):
        navsim.run(tmp_path / "e.toml")


def test_no_break_spaces_in_toml_count_only_within_quotes(tmp_path):
    (tmp_path / "e.toml").write_text('\xa0map.file\xa0=\xa0"a\xa0b.csv"\n', "utf-8")
    assert open_experiment(tmp_path / "e.toml").data == {"map": {"file": "a\xa0b.csv"}}


def test_running_a_map_points_to_init(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,time\nA,B,1\n")
    with pytest.raises(navsim.InputError, match=r"navsim init trip\.toml --map"):
        navsim.run(tmp_path / "links.csv")


@pytest.mark.parametrize(("saved", "typed"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_an_accent_matches_however_it_is_encoded(saved, typed):
    node, name = (unicodedata.normalize(form, "Töölö") for form in (saved, typed))
    results = navsim.run(trip(name, "D", study={"cars": 0}), graph=town((node, "D", 7)))
    assert results.summary.loc[0, ["origin", "time"]].tolist() == [node, 7]


def test_low_arrival_is_warned_of_where_a_table_sets_the_horizon(tmp_path):
    (tmp_path / "pmfs.csv").write_text("from,to,probability,step\nA,B,1,1\nB,C,1,2\n")
    table = {"kind": "table", "file": tmp_path / "pmfs.csv"}
    experiment = trip(target=table, services=[table], trip={"absorb": False}, study={"cars": 0})
    assert "with a chance under 0.99" in said(experiment, "warnings")


def test_a_table_that_is_pasted_twice_is_named(tmp_path):
    (tmp_path / "a.toml").write_text('[target]\nkind = "shortest"\n[target]\nkind = "logit"\n')
    with pytest.raises(navsim.InputError, match=r"target.*given twice"):
        navsim.run(tmp_path / "a.toml")
