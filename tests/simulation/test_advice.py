"""Live advice, mixed fleets, and what holds in any traffic."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import navsim
from tests.builders import SHORTEST, assert_same_tables, diamond, fleet, random_town, town

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")


def two_routes(folder, service):
    """1,500 cars an hour. Each route takes 1,000; the north one in 100 s, the south in 160 s."""
    narrow, wide = {"capacity": 1000}, {"capacity": 1e6}
    graph = town(
        ("A", "N", 99, narrow), ("N", "D", 1, wide), ("A", "S", 159, narrow), ("S", "D", 1, wide)
    )
    experiment = fleet(
        folder, ("A", "D", 3000, 0, 7200), services=[service], study={"policies": ["only:*"]}
    )
    results = navsim.run(experiment, graph=graph)
    cars = results.cars.assign(north=(results.steps.query("step == 1")["to"] == "N").to_numpy())
    return cars[cars.depart >= 1800]


def test_live_advice_evens_out_two_routes_and_stale_advice_makes_them_swing(tmp_path):
    static = two_routes(tmp_path, SHORTEST)
    live = two_routes(tmp_path, SHORTEST | {"live": {"interval": 5}})
    stale = two_routes(tmp_path, SHORTEST | {"live": {"interval": 5, "delay": 600}})
    assert static.north.all()
    # At equilibrium the north route is full, and its queue makes up the 60 s.
    assert list(live.groupby("north").travel_time.mean()) == approx([160, 160], abs=5)
    assert live.north.mean() == approx(1000 / 1500, abs=0.01)

    def north_shares(cars):
        return cars.groupby(cars.depart // 300).north.mean()

    assert np.ptp(north_shares(live)) < 0.05
    assert (north_shares(stale).min(), north_shares(stale).max()) == (0, 1)
    assert (np.diff(stale.north) != 0).sum() >= 4
    assert live.travel_time.mean() < stale.travel_time.mean() < static.travel_time.mean()


def first_moves(folder, **parts):
    """Where each of 10 cars goes from A. They leave at 0, 10, ..., 90 s."""
    results = navsim.run(fleet(folder, ("A", "D", 10, 0, 100), **parts), graph=diamond())
    return "".join(results.steps.query("step == 1")["to"]), results


@pytest.mark.parametrize("effect", [{"time_factor": 5}, {"closed": True}])
def test_news_arrives_after_its_delay_at_the_next_refresh(tmp_path, effect):
    moves, _ = first_moves(
        tmp_path,
        services=[SHORTEST | {"live": {"interval": 20, "delay": 15}}],
        incidents=[{"from": "B", "to": "D", "start": 10, "end": 60, **effect}],
        study={"policies": ["only:*"]},
    )
    # The refreshes at 40, 60 and 80 s show the roads of 25, 45 and 65 s.
    assert moves == "BBBBCCCCBB"


BOTH_WAYS = {
    "target": SHORTEST | {"noise": 0.2},
    "services": [SHORTEST | {"name": "by B"}, SHORTEST | {"name": "by C", "weight": "length"}],
}


def test_a_reward_that_comes_and_goes_and_the_regret_of_each_decision(tmp_path):
    incident = {"node": "B", "start": 20, "end": 50, "reward": -4}
    moves, results = first_moves(tmp_path, incidents=[incident], **BOTH_WAYS)
    assert moves == "BBCCCBBBBB"
    # The oracle weighs B by 0.9 · exp(reward) and C by 0.1.
    regret = results.steps.query("step == 1").regret.to_numpy()
    assert regret[[0, 2]] == approx([-math.log(0.9), math.log(1 + 9 * math.exp(-4))])
    assert results.summary.solutions[0] == 3


def test_a_live_reward_steers_select_among_static_services(tmp_path):
    moves, _ = first_moves(
        tmp_path,
        incidents=[{"from": "A", "to": "B", "start": 30, "time_factor": 5}],
        reward={"live": {"per_second": -0.1, "interval": 10}},
        **BOTH_WAYS,
    )
    assert moves == "BBBCCCCCCC"


def test_shares_are_exact_and_connected_cars_stay_so_as_the_share_grows(tmp_path):
    rows, graph = ("A", "D", 200, 0, 900), diamond()
    shares = {"select": 0.1, "blend": 0.2, "only:by C": 0.3, "target": 0.4}
    cars = navsim.run(
        fleet(tmp_path, rows, fleet={"shares": shares}, **BOTH_WAYS), graph=graph
    ).cars
    assert cars.follows.value_counts(normalize=True).to_dict() == approx(shares)

    swept = {"sweep": {"fleet.connected": [0.2, 0.6]}, "fleet": {"departures": "poisson"}}
    cars = navsim.run(fleet(tmp_path, rows, **swept, **BOTH_WAYS), graph=graph).cars
    few, many = (cars[cars.point == point].set_index("car") for point in (0, 1))
    assert (few.connected.sum(), many.connected.sum()) == (40, 120)
    assert many.connected[few.connected].all()
    assert few.depart.equals(many.depart)


def test_without_the_log_the_cars_are_the_same_and_steps_says_why_it_is_missing(tmp_path):
    _, on = first_moves(tmp_path, **BOTH_WAYS)
    experiment = fleet(tmp_path, ("A", "D", 10, 0, 100), study={"log": False}, **BOTH_WAYS)
    off = navsim.run(experiment, graph=diamond())
    assert on.cars.equals(off.cars)
    with pytest.raises(navsim.InputError, match=r"study\.log = true"):
        len(off.steps)


@pytest.mark.parametrize("seed", range(25))
def test_any_traffic_conserves_cars_keeps_order_and_repeats(tmp_path, seed):
    rng, graph = np.random.default_rng(seed), random_town(seed, links=12)
    for *_, link in graph.edges(data=True):
        link |= {"capacity": int(rng.integers(300, 3000)), "storage": int(rng.integers(1, 4))}
    roads = list(graph.edges())
    effects = [{"closed": True}, {"capacity_factor": 0.3}, {"time_factor": 3}, {"closed": True}]
    incidents = [
        dict(zip(("from", "to"), roads[rng.integers(len(roads))], strict=True))
        | {"start": int(rng.integers(60)), "end": int(rng.integers(60, 200)), **effect}
        for effect in effects
    ]
    del incidents[-1]["end"]
    storage = bool(seed % 3)
    experiment = fleet(
        tmp_path,
        *((*rng.integers(9, size=2), 15, 0, 100) for _ in range(8)),
        seed=seed,
        fleet={"storage": storage, "shares": {"select": 0.4, "blend": 0.2, "target": 0.4}},
        target=SHORTEST | {"noise": 0.2},
        services=[SHORTEST | {"live": {"interval": 20, "delay": 5}}, SHORTEST | {"noise": 0.1}],
        incidents=incidents,
    )
    results = navsim.run(experiment, graph=graph)
    assert_same_tables(results, navsim.run(experiment, graph=graph))

    cars, steps, summary = results.cars, results.steps, results.summary.iloc[0]
    assert len(cars) == 120 == summary[["arrived", "stranded", "no_route"]].sum()
    # One road stays closed, and a car is stranded only at its start. Only noise makes a car loop.
    ends = steps.groupby("car")["to"].last().reindex(cars.index).fillna(cars.origin)
    assert set(ends[cars.status == "stranded"]) <= {incidents[-1]["from"]}
    assert cars.moves.max() <= 3 * len(roads)
    assert results.link_intervals.entered.sum() == results.link_intervals.left.sum() == len(steps)
    for car, own in steps.groupby("car"):
        assert list(own["from"]) == [cars.origin[car], *own["to"][:-1]]
        assert (own["to"].iloc[-1] == cars.destination[car]) == (cars.status[car] == "arrived")
    for link, own in steps.assign(left=(steps.time + steps.duration).round(6)).groupby("link"):
        ends = results.map_links.loc[link, ["from", "to", "time"]]
        twins = [d for d in graph[ends["from"]][ends["to"]].values() if d["time"] == ends["time"]]
        own = own.assign(time=own.time.round(6)).sort_values(["time", "left"])
        assert (own.duration >= ends["time"] - 1e-9).all()
        assert (np.diff(own.left) >= min(3600 / d["capacity"] for d in twins) - 1e-5).all()
        if storage:
            held = [((own.time <= time) & (own.left > time)).sum() for time in own.time]
            assert max(held) <= max(d["storage"] for d in twins)
    for closure in (incident for incident in incidents if "closed" in incident):
        on_it = steps[(steps["from"] == closure["from"]) & (steps["to"] == closure["to"])]
        assert not on_it.time.between(closure["start"], closure.get("end", 1e9), "left").any()


def test_a_mixed_fleet_has_a_travel_time_for_each_group(tmp_path):
    shares = {"only:by B": 0.5, "only:by C": 0.5}
    experiment = fleet(tmp_path, ("A", "D", 10, 0, 900), fleet={"shares": shares}, **BOTH_WAYS)
    results = navsim.run(experiment, graph=diamond())
    means = results.overview.set_index("measure")["mean"]
    assert list(means[["travel_time", *(f"travel_time:{name}" for name in shares)]]) == [25, 20, 30]
    legend = navsim.figures.cost_distribution(results, ax=Figure().add_subplot()).get_legend()
    assert [text.get_text() for text in legend.texts] == ["by B only, 5 cars", "by C only, 5 cars"]
