import pytest

from navsim.errors import InputError

ENDS = 'from="AB" to="BC"'


def routes(body):
    return f'<?xml version="1.0"?>\n<!-- generated -->\n<routes>\n{body}\n</routes>'


@pytest.mark.parametrize(
    "body",
    [
        '<trip id="0" depart="90.00" fromJunction="A" toJunction="C"/>',
        f'<trip id="0" depart="00:01:30" {ENDS} fromTaz="1" toTaz="2" departLane="free"/>',
        '<vehicle id="0" depart="90"><route edges="AB BC"/></vehicle>',
        '<route id="r" edges="3A AB BC CD"/>'
        '<vehicle id="0" depart="90" route="r" departEdge="1" arrivalEdge="2"/>',
        '<vType id="t"/><vehicle id="0" depart="90" type="t"><routeDistribution last="0">'
        '<route probability="0.3" edges="AB BC"/><route probability="0.7" edges="AB x BC"/>'
        "</routeDistribution></vehicle>",
        '<taz id="1" edges="AB"/><taz id="2"><tazSource id="AB"/><tazSink id="BC" weight="2"/>'
        '</taz><trip id="0" depart="90" fromTaz="1" toTaz="2"/>',
    ],
)
def test_ways_to_send_one_car(load, body):
    demand = load(routes(body))
    assert (demand.rows, demand.warnings) == ([("AC", 1, 90, 90)], "")


@pytest.mark.parametrize(
    ("flow", "times"),
    [
        ('begin="0" end="100" period="30"', [0, 30, 60, 90]),
        ('begin="0" end="90" period="30"', [0, 30, 60]),
        ('begin="0" end="100" vehsPerHour="100"', [0, 36, 72]),
        ('end="100" number="4"', [0, 25, 50, 75]),
        ('begin="10" number="2" period="7"', [10, 17]),
        ('begin="10" number="2"', [10, 43210]),
        ('begin="10" period="40000"', [10, 40010, 80010]),
    ],
)
def test_a_flow_leaves_when_sumo_sends_it(load, flow, times):
    assert load(routes(f'<flow id="f" {ENDS} {flow}/>')).times == pytest.approx(times)


def test_an_interval_gives_its_flows_their_times(load):
    body = f'<interval begin="200" end="300"><flow id="f" {ENDS} number="2"/></interval>'
    assert load(routes(body)).times == [200, 250]


@pytest.mark.parametrize("rate", ['probability="0.25"', 'period="exp(0.25)"'])
def test_a_random_flow_has_its_expected_number(load, rate):
    text = routes(f'<flow id="f" {ENDS} end="100" {rate}/>')
    assert load(text).rows == [("AC", 25, 0, 100)]
    assert 'fleet.departures = "poisson"' in load(text).warnings
    assert not load(text, departures="poisson").warnings


def test_distributions_share_out_a_flow(load):
    demand = load(
        routes(
            '<vType id="car" scale="2"/><vType id="bike" vClass="bicycle"/>'
            '<vTypeDistribution id="mix" vTypes="car bike" probabilities="1 3"/>'
            '<route id="short" edges="AB"/><routeDistribution id="r"><route refId="short"/>'
            '<route edges="AB BC" probability="4"/></routeDistribution>'
            '<flow id="f" type="mix" route="r" end="60" number="100"/>'
        )
    )
    assert demand.rows == [("AB", 10, 0, 60), ("AC", 40, 0, 60)]
    assert "'bicycle', in 1 element, are left out" in demand.warnings


@pytest.mark.parametrize(
    ("body", "cars", "warning"),
    [
        ('<vType id="b" vClass="bus"/><trip type="b" depart="0" from="x" to="y"/>', 1, "'bus'"),
        (f'<vType id="t" vClass="truck"/><trip type="t" depart="0" {ENDS}/>', 2, "drive as cars"),
        (f'<trip type="{{t}}" depart="0" {ENDS}/>', 2, "the type '{t}' is not in the file"),
        (f'<trip depart="triggered" {ENDS}/>', 1, "'triggered'"),
        (f'<trip depart="0" via="CD" {ENDS}/>', 2, "via"),
        (f'<trip depart="0" {ENDS}><stop edge="AB" duration="9"/></trip>', 2, "stops"),
        (f'<person depart="0"><personTrip {ENDS} modes="car"/></person>', 1, "<person>"),
        ('<include href="more.xml"/>', 1, "<include>"),
    ],
)
def test_what_is_not_honoured_is_warned_of(load, body, cars, warning):
    demand = load(routes(f'<trip id="0" depart="0" {ENDS}/>{body}'))
    assert len(demand.times) == cars
    assert warning in demand.warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (routes('<trip id="0" depart="0" from="AX" to="BC"/>'), "line 4: the map has no link 'AX'"),
        (routes('<trip id="0" depart="0" fromTaz="1" toTaz="2"/>'), "taz '1' is not in this file"),
        (routes('<trip id="0" depart="0" fromXY="0,0" to="BC"/>'), "duarouter"),
        (routes(f'<trip id="0" depart="soon" {ENDS}/>'), "line 4: <trip> '0' has depart='soon'"),
        (routes(f'<flow id="f" {ENDS} end="9"/>'), "needs a number"),
        (routes(f'<flow id="f" {ENDS} period="0"/>'), "period of 0"),
        (routes(f'<flow id="f" {ENDS} period="1e-320"/>'), "memory|too many"),
        (routes('<vehicle id="0" depart="0" route="r"/>'), "route 'r', which is not in this"),
        (routes('<route id="r" refId="r"/><vehicle depart="0" route="r"/>'), "refers to itself"),
        (routes('<vType id="t"/>'), "no trip, vehicle or flow"),
        (routes(f'<trip id="0" depart="0" {ENDS}/>')[:-9], "cut short"),
        ('<!DOCTYPE population SYSTEM "population_v6.dtd">\n<population/>', "MATSim plans"),
        ('<net version="1.20"/>', "is a map"),
    ],
)
def test_what_cannot_be_read_is_named(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)
