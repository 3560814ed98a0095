import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import navsim
from tests.builders import SHORTEST, diamond, fleet, grid_trip, trip

POLICIES = ["select", "oracle", "blend", "myopic", "random", "only:*", "target"]


def test_the_log_of_one_car_by_hand():
    experiment = trip(services=[SHORTEST | {"name": "fast"}], reward={"nodes": {"B": 2.0}})
    results = navsim.run(experiment | {"study": {"cars": 1}}, graph=diamond())
    log = results.steps.query("policy == 'select'")
    assert log[["car", "step", "time", "from", "to", "service"]].to_numpy().tolist() == [
        [0, 1, 0, "A", "B", "fast"],
        [0, 2, 10, "B", "D", "fast"],
    ]
    kl = -np.log(0.9)
    np.testing.assert_allclose(log[["kl", "reward", "cost"]], [[kl, 2, kl - 2], [kl, 0, kl]])
    assert results.cars.loc[0, ["depart", "arrive", "status"]].tolist() == [0, 20, "arrived"]


def test_simpy_cars_agree_with_every_exact_value():
    study = {"cars": 4000, "policies": POLICIES, "visits": [5], "log": False}
    summary = navsim.run(grid_trip(study=study)).summary
    assert set(summary.sampler) == {"simpy"}
    for name in ("cost", "time", "distance", "arrival", "switches", "visit:5"):
        rows = summary.dropna(subset=name)
        # Twice the 95% interval, since some fifty are tested at once.
        width = rows[f"mc_{name}_hi"] - rows[f"mc_{name}_lo"]
        assert (abs(rows[name] - rows[f"mc_{name}"]) <= width).all(), name


@pytest.mark.parametrize("reward", [{"5": -2.0}, {"15": 0.5}])
def test_simpy_and_the_batch_sampler_drive_the_same_trips(reward):
    def run(sampler):
        study = {"cars": 300, "policies": POLICIES, "sampler": sampler, "log": True}
        return navsim.run(grid_trip(study=study, reward={"nodes": reward}))

    simpy, batch = run("simpy"), run("batch")
    for name in ("steps", "cars", "routes", "service_by_node"):
        assert_frame_equal(simpy.tables[name], batch.tables[name])
    assert set(batch.summary.sampler) == {"batch"}
    totals = simpy.steps.groupby(["policy", "car"], sort=False).cost.sum()
    np.testing.assert_allclose(totals, simpy.cars.cost, atol=1e-12)


def test_adding_cars_changes_no_other_car():
    few, many = (navsim.run(grid_trip(study={"cars": cars})).steps for cars in (20, 50))
    assert_frame_equal(few, many[many.car < 20].reset_index(drop=True))


def test_cars_that_do_not_arrive_are_counted():
    results = navsim.run(grid_trip(trip={"horizon": 6}, study={"policies": ["target"]}))
    late = results.cars[results.cars.status == "out of steps"]
    assert len(late) == results.summary.not_arrived[0] > 0
    assert late.arrive.isna().all()
    assert results.summary.mc_time[0] == results.cars.time.mean()


def test_origins_may_be_a_pmf():
    experiment = trip() | {"trip": {"origins": {"A": 0.25, "C": 0.75}, "destination": "D"}}
    results = navsim.run(experiment | {"services": [SHORTEST]}, graph=diamond())
    assert results.summary.time[0] == 0.25 * 20 + 0.75 * 15
    assert (results.cars.origin == "A").mean() == pytest.approx(0.25, abs=0.05)


@pytest.mark.parametrize("seed", range(8))
def test_a_lone_car_in_a_fleet_drives_as_it_does_on_a_trip(tmp_path, seed):
    alone = grid_trip(seed=seed, trip={"horizon": 200}, study={"cars": 1, "policies": POLICIES})
    shared = {key: alone[key] for key in ("seed", "map", "target", "services", "reward")}
    in_fleet = fleet(
        tmp_path, (0, 15, 1, 0, 0), **shared, fleet={"horizon": 200}, study={"policies": POLICIES}
    )
    columns = ["policy", "step", "time", "from", "to", "service", "kl", "reward", "cost"]
    assert_frame_equal(navsim.run(alone).steps[columns], navsim.run(in_fleet).steps[columns])
