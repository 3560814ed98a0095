import pytest

from navsim.errors import InputError
from navsim.files import TableOptions, read_table


@pytest.fixture
def read(tmp_path):
    def read(text, required=("from", "to", "time"), optional=(), **options):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding="utf-8")
        options = TableOptions(**options)
        return read_table(path, required=required, optional=optional, options=options)

    return read


def times(table):
    values = table.numbers("time", least=0).tolist()
    table.text("from"), table.text("to")
    table.check()
    return values


@pytest.mark.parametrize(
    "text",
    [
        "from,to,time\n007,7,1.5\n7,B,20",
        "from;to;time\n007;7;1,5\n7;B;20\n",
        'from,to,time\n"007","7","1,5"\n7,B,20\n',
        "FROM\t To \tTravel Time\n 007\t7 \t1.5\n7\tB\t2e1\n",
        "from   to  time\n007 7   1.5 \n 7 B 20\n",
        'Time from A to B,,\n"draft\n\nfrom,to,time\n-,-,s\n007,7,1.5\n,,\n\n7,B,20\n',
        "sep=;\nSource;Target;time;\n007;7;1.5;\n7;B;20;\n",
        ",from,to,time\n0,007,7,1.5\n1,7,B,20\n",
        "# from,to,time\n007,7,1.5\n# closed, for now\n7,B,20\n",
        "from,to,time\n007,7,1.5\nfrom,to,time\n7,B,20\n",
        'from,to,"time\n(s)"\n007,7,1.5,\n7,B,20,\n',
    ],
)
def test_ordinary_ways_of_saving_give_one_table(read, text):
    table = read(text)
    assert (table.text("from"), table.text("to")) == (["007", "7"], ["7", "B"])
    assert times(table) == [1.5, 20]


@pytest.mark.parametrize("row", ['A,B,"1,234"', "A;B;1.234", "A;B;1,234", "A\tB\t1.234"])
def test_a_number_that_reads_two_ways_needs_the_setting(read, row):
    text = f"from,to,time\n{row}".replace(",", row[1], 2)
    with pytest.raises(InputError, match=r"line 2: time .* could be 1.234 or 1234. Set `decimal`"):
        times(read(text))
    assert {times(read(text, decimal=mark))[0] for mark in ".,"} == {1.234, 1234}


def test_other_numbers_settle_the_decimal_mark_with_a_note(read):
    table = read("from;to;time\nA;B;1.234\nB;C;2.000,5\nC;D;1 000\n")
    assert times(table) == [1234, 2000.5, 1000]
    assert "1.234 is read as 1234" in table.notes[0]
    assert times(read("from,to,time\nA,B,1.234\n")) == [1.234]


def test_ids_do_not_settle_the_decimal_mark(read):
    with pytest.raises(InputError, match="could be"):
        times(read("from;to;time\n1.1;1.2;1,234\n"))


def test_all_faults_come_together_with_their_lines(read):
    table = read("from,to,time\nA,B,1,5\n\nA,B\n,B,1\nA,B,nan\nA,B,-1\nA,B,inf\nA,B,\nA,B,1_0\n")
    with pytest.raises(InputError) as error:
        times(table)
    expected = ["2: the row has 4", "4: the row has 2", "5: from is blank", "6: time 'nan' is not"]
    expected += ["7: time '-1' is below 0", "8: time 'inf' is not finite", "9: time is blank"]
    expected += ["10: time '1_0' is not"]
    for message, part in zip(str(error.value).splitlines(), expected, strict=True):
        assert f"table.csv, line {part}" in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to,tmie\nA,B,1\n", "line 1: there is no column 'time' among 'from', 'to', 'tmie'"),
        ("from,to,time\n", "no rows"),
        ("from,to,time,Time\nA,B,1,2\n", "could each be"),
        ('from,to,time,name\nA,B,1,"High St\nB,C,2,Low St\n', "line 2: a quote is not closed"),
        ('from,to,time,name\nA,B,1,"High\nB,C,2,"Low"\n', "line 2: a quote is not closed"),
        ('from,to,time,name\nA,B,1,"High', "line 2: a quote is not closed"),
        ("from,to,time,toll\nA,B,1,5,\nB,C,2,\n", "line 2: the row has 5"),
        ("from,to,time\nA,B,m\nB,C,2\n", "line 2: time 'm' is not a number"),
    ],
)
def test_a_broken_table_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        times(read(text))


def test_other_names_depend_on_the_table(read):
    links = read("start,end,u\nA,B,15\n", ["from", "to"], ["speed"])
    assert (links.text("from"), links.text("speed")) == (["A"], ["15"])
    osmnx = read("u,v\nA,B\n", ["from", "to"], ["speed"])
    assert osmnx.text("from") == ["A"]
    assert "speed" not in osmnx
    demand = read("from,to,start\nA,B,5\n", ["origin", "destination"], ["start"])
    assert (demand.text("origin"), demand.text("start")) == (["A"], ["5"])
    rewards = read("name,from,to,reward\nx,A,B,1\n", ["reward"], ["node", "from", "to"])
    assert "node" not in rewards
    assert "no use is made of the column 'name'" in rewards.notes[0]


def test_the_columns_setting_wins_and_is_checked(read):
    text = "from,to,time,Peak\nA,B,1,2\n"
    assert times(read(text, columns={"time": "peak"})) == [2]
    with pytest.raises(InputError, match="Did you mean 'time'"):
        read(text, columns={"tim": "peak"})
    with pytest.raises(InputError, match="no column 'rush'"):
        read(text, optional=["speed"], columns={"speed": "rush"})


@pytest.mark.parametrize("header", ["time (min)", "Time [min]", "travel_time_min", "time\n,,min"])
def test_a_stated_unit_is_reported(read, header):
    assert read(f"from,to,{header}\nA,B,1\n").units == {"time": "min"}


def test_no_break_spaces_are_spaces(read):
    assert read("from,to,time\nHigh\xa0St\xa0,B,1\n").text("from") == ["High St"]


def test_defaults_percentages_and_nodes_named_like_units(read):
    table = read("from,to,p,step\nm,s,25%,\ns,m,0.5,2\n", ["from", "to"], ["probability", "step"])
    assert table.numbers("probability").tolist() == [0.25, 0.5]
    assert table.numbers("step", default=-1).tolist() == [-1, 2]
    assert read("from,to\nm,s\ns,m\n", ["from", "to"]).lines == [2, 3]
