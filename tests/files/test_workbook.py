import datetime
import gzip
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import navsim
from navsim.errors import InputError
from navsim.files import TableOptions, read_matrix, read_table
from navsim.roads.readers import MapOptions, read_map
from tests.builders import assert_same_tables, trip

NO_VALUE = rb"<v ?/>|<v></v>"
LINKS = [["from", "to", "time"], [1, 2, 1.234], [2.0, "B", 20]]


@pytest.fixture
def save(tmp_path):
    def save(rows=None, change=lambda sheet: None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, cells in (sheets or {"Sheet1": rows}).items():
            sheet = book.create_sheet(name)
            for row in cells:
                sheet.append(row)
        change(sheet)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def rewrite(path, old, new):
    """Give a workbook what other programs write and openpyxl does not."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(re.search(old, part) for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, re.sub(old, new, part))
    return path


def links(path, **options):
    table = read_table(path, required=["from", "to", "time"], options=TableOptions(**options))
    rows = list(zip(table.text("from"), table.text("to"), table.numbers("time"), strict=True))
    table.check()
    return rows


RIGHT = [("1", "2", 1.234), ("2", "B", 20)]


@pytest.mark.parametrize(
    "rows",
    [
        LINKS,
        [["Links, from A to B"], [], *([None, *row] for row in LINKS), [], []],
        [LINKS[0], [*LINKS[1], None, "check this"], LINKS[2], [None] * 4 + ["remark"]],
        [["From\nnode", "TO ", "time (s)"], ["1", " 2", 1.234], [2, "B", "20,0"]],
    ],
)
@pytest.mark.parametrize("decimal", [None, ","])
def test_layouts_of_a_sheet(save, rows, decimal):
    assert links(save(rows), decimal=decimal) == RIGHT


def test_content_decides_and_stated_dimensions_do_not(save, tmp_path):
    path = rewrite(save(LINKS), b'ref="A1:C3"', b'ref="A1"')
    (tmp_path / "links.csv.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert links(tmp_path / "links.csv.gz") == RIGHT


def test_ids_are_as_shown(save):
    def pad(sheet):
        sheet["A2"].number_format = "000"

    assert links(save([LINKS[0], [7, 2**40, 1]], pad)) == [("007", "1099511627776", 1)]


def test_merged_cells(save):
    def merge(sheet):
        for area in ("A1:C1", "A2:A3", "B2:B3", "A4:A5"):
            sheet.merge_cells(area)

    rows = [["Title"], LINKS[0], [None, None, "min"], ["A", "B", 1], [None, "C", 2]]
    path = save(rows, merge)
    assert links(path) == [("A", "B", 1), ("A", "C", 2)]
    assert read_table(path, required=["from", "to", "time"]).units == {"time": "min"}


def test_formulas_count_by_their_saved_values(save):
    rows = [LINKS[0], ["A", "B", "=2*3"]]
    with pytest.raises(InputError, match="'Sheet1', line 2: time is a formula with no saved value"):
        links(save(rows))
    assert links(rewrite(save(rows), NO_VALUE, b"<v>6</v>")) == [("A", "B", 6)]
    # XlsxWriter saves 0, and asks the spreadsheet to calculate on loading.
    with pytest.raises(InputError, match="no saved value"):
        links(path := rewrite(save(rows), NO_VALUE, b"<v>0</v>"))
    assert links(rewrite(path, b'fullCalcOnLoad="1"', b"")) == [("A", "B", 0)]
    assert links(save([[*LINKS[0], "unused"], ["A", "B", 1, "=2*3"]])) == [("A", "B", 1)]
    with pytest.raises(InputError, match="line 2: to is #REF!"):
        links(save([LINKS[0], ["A", "#REF!", 1]]))


def test_times_and_dates(save):
    def as_clock(sheet):
        sheet["B6"].number_format = "h:mm"

    times = [datetime.time(8, 30), datetime.timedelta(hours=25, seconds=10)]
    times += [datetime.datetime(2024, 2, 1, 8), datetime.date(2024, 2, 1), 1.25]
    path = save([["trip", "time"], *([1, time] for time in times)], as_clock)
    read = read_table(path, required=["trip", "time"]).text("time")
    assert read == ["08:30:00", "25:00:10", "2024-02-01 08:00:00", "2024-02-01", "30:00"]


def test_the_sheet_is_found_or_asked_for(save):
    def hide(sheet):
        sheet.sheet_state = "hidden"

    other = [LINKS[0], ["X", "Y", 9]]
    demand = [["origin", "destination", "cars", "time"], [1, 2, 3, 4]]
    path = save(None, hide, About=[["Made in 2024"]], Empty=[], OD=demand, Roads=LINKS, Old=other)
    assert links(path) == RIGHT
    assert "read the sheet 'Roads'" in read_table(path, required=["from", "to"]).notes[0]
    assert links(path, sheet="old") == [("X", "Y", 9)]
    for sheet, cause in {"Road": "Did you mean 'Roads'", "Empty": "is empty"}.items():
        with pytest.raises(InputError, match=cause):
            links(path, sheet=sheet)
    with pytest.raises(InputError, match=r"'AM', 'PM', and each could.*sheet = \"AM\""):
        links(save(AM=LINKS, PM=other))


def test_a_damaged_workbook_is_refused(save):
    path = save(LINKS)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        links(path)
    with pytest.raises(InputError, match="damaged"):
        links(rewrite(save(LINKS), b"</sheetData>", b""))
    with pytest.raises(InputError, match="entities"):
        links(rewrite(save(LINKS), b"<worksheet ", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet '))


def test_a_matrix_that_pandas_saves(tmp_path):
    frame = pd.DataFrame([[0.25, 0.75], [1, np.nan]], index=[7, 8], columns=[7, 8])
    frame.to_excel(tmp_path / "pmfs.xlsx", startrow=2, startcol=1)
    labels, values = read_matrix(tmp_path / "pmfs.xlsx")
    assert (labels, values.tolist()) == (["7", "8"], [[0.25, 0.75], [1, 0]])


def test_links_and_nodes_in_one_workbook(save):
    path = save(Links=LINKS, Nodes=[["node", "x", "y"], [1, 0, 0], [2, 5.5, 0], ["B", 9, 1]])
    graph = read_map(path, MapOptions(nodes=str(path)))
    assert sorted(graph.edges(data="time")) == RIGHT
    assert graph.nodes["2"]["x"] == 5.5


def test_a_study_from_sheets_is_that_from_csv_files(save, tmp_path):
    tables = {
        "links": [LINKS[0], ["A", "B", 1], ["B", "D", 2], ["A", "D", 5]],
        "pmfs": [["from", "to", "p"], ["A", "B", 0.125], ["A", "D", 0.875], ["B", "D", 1]],
        "past": [["trip", "node"], [1, "A"], [1, "B"], [1, "D"]],
        "rewards": [["node", "reward"], ["B", -1.5]],
    }
    for name, rows in tables.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(",".join(map(str, r)) for r in rows))
    book = save(**{name: rows for name, rows in tables.items() if name != "links"})
    pd.read_csv(tmp_path / "links.csv").to_excel(tmp_path / "links.xlsx", index=False)

    def run(links, file):
        parts = {"map": {"file": tmp_path / links}, "reward": {"file": file("rewards")}}
        parts["target"] = {"kind": "table", "file": file("pmfs")}
        return navsim.run(trip(services=[{"kind": "trips", "file": file("past")}], **parts))

    from_csv = run("links.csv", lambda name: tmp_path / f"{name}.csv")
    assert_same_tables(run("links.xlsx", lambda name: book), from_csv)
