import numpy as np
import pytest
from PIL import Image

from navsim import InputError, figures
from navsim.figures.animation import Replay
from navsim.figures.streets import Streets
from navsim.figures.tails import shorten_tails
from tests.figures.making import axes, drawn, labels, run, title, xy


def means(results, measure, policy, **settings):
    table = results.overview.query("measure == @measure and policy == @policy")
    for key, value in settings.items():
        table = table[table[key] == value]
    return table


def test_the_comparison_has_the_papers_costs(paper):
    ax = figures.comparison(paper, ax=axes(), point=1)
    names = [label.get_text() for label in ax.get_yticklabels()]
    for policy, name, cost in (
        ("select", "best service per step", 2.232507),
        ("oracle", "oracle", -14.996218),
        ("only:2", "service 2 only", 10.658815),
    ):
        assert xy(ax, policy)[0] == pytest.approx([cost, names.index(name)])


def test_a_small_difference_looks_small(trip):
    ax = figures.comparison(trip, ax=axes(), measure="distance")
    assert ax.get_xlim()[0] <= 0 < means(trip, "distance", "select")["mean"].item()


def test_pmf_bars_are_the_published_pmfs(paper):
    for service, preferred, peak in ((None, 1, 0.61), ("2", 5, 0.71)):
        (bars,) = drawn(figures.pmf_bars(paper, ax=axes(), service=service), "pmfs")
        corners = bars.get_path().vertices.reshape(25, 25, 5, 2)
        heights = corners[0, :, 2, 1] - corners[0, :, 0, 1]
        assert heights.argmax() == preferred
        assert heights.max() / heights.sum() == pytest.approx(peak)


def test_3d_bars_are_the_pmfs_drawn_from(paper, monkeypatch):
    ax, given = axes("3d"), []
    monkeypatch.setattr(ax, "bar3d", lambda *bars, **_: given.extend(bars))
    figures.route_pmfs(paper, ax=ax, point=1)
    x, y, _, wide, deep, height = given
    tall = height > 0.5
    assert (x + wide / 2)[tall] == pytest.approx([1, 6, 11, 12, 13, 14, 19, 24])
    assert (y + deep / 2)[tall] == pytest.approx(range(1, 9))
    with pytest.raises(InputError, match="3D axes"):
        figures.route_pmfs(paper, ax=axes())


def test_reward_bars_stand_at_their_nodes(paper):
    bars = figures.reward_bars(paper, ax=axes()).patches
    assert [(round(bar.get_center()[0]), bar.get_height()) for bar in bars] == [(11, 5), (18, -5)]


@pytest.mark.parametrize(("at", "noise"), [(None, 0.1), ({"target.noise": 0.3}, 0.3)])
def test_a_sweep_holds_the_other_setting_and_says_where(study, at, noise):
    ax = figures.sweep_lines(study, ax=axes(), measure="regret", at=at)
    rows = means(study, "regret", "select", **{"target.noise": noise}).sort_values("reward.nodes.5")
    assert xy(ax, "select").tolist() == rows[["reward.nodes.5", "mean"]].to_numpy().tolist()
    band = set(ax.collections[0].get_paths()[0].vertices[:, 1])
    assert band == {*rows["mean_lo"], *rows["mean_hi"]}
    assert f"Noise of the target: {noise}" in title(ax)
    assert ax.get_xlabel() == "reward at node 5 (nats)"
    assert "3 replications" in figures.caption(ax)


def test_each_cell_of_a_heat_map_is_under_its_labels(study):
    ax = figures.heat_map(study, ax=axes(), policy="random")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["−4", "−2", "0"]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0.1", "0.3"]
    table = means(study, "cost", "random")
    cells = table.pivot(index="target.noise", columns="reward.nodes.5", values="mean")
    assert ax.collections[0].get_array().tolist() == cells.to_numpy().tolist()


def test_a_failed_point_breaks_the_line_and_is_counted():
    results = run(study={"cars": 0}, sweep={"trip.origin": [1, 8, 3]})
    ax = figures.sweep_lines(results, ax=axes())
    assert np.isnan(xy(ax, "select")[:, 1]).tolist() == [False, False, True]
    assert "Failed points, left out: 1" in title(ax)


def test_settings_that_are_not_numbers_are_not_joined():
    results = run(study={"cars": 0}, sweep={"study.services": [["high"], ["low", "high"]]})
    ax = figures.sweep_lines(results, ax=axes())
    assert drawn(ax, "select")[0].get_linestyle() == "None"
    assert np.isnan(xy(ax, "only:low")[:, 1]).tolist() == [True, False]


def test_the_distribution_is_that_of_the_cars(trip):
    steps = xy(figures.cost_distribution(trip, ax=axes()), "select")[1:]
    assert steps[:, 0].tolist() == sorted(trip.cars.query("policy == 'select'")["cost"])
    assert steps[:, 1] == pytest.approx(np.arange(1, 51) / 50)


@pytest.mark.parametrize("far", [[1e6], [-1e4, 1e5], [1e4] * 3])
def test_far_values_are_shown_and_leave_the_rest_most_of_the_axis(trip, far):
    cars, near = trip.cars.copy(), trip.cars["cost"][len(far) :]
    cars.loc[: len(far) - 1, "cost"] = far
    ax = figures.cost_distribution(type(trip)(trip.tables | {"cars": cars}, trip.run), ax=axes())
    to_axes = ax.transData + ax.transAxes.inverted()
    places = to_axes.transform(np.column_stack([cars["cost"], cars["cost"]]))[:, 0]
    assert ((places >= 0) & (places <= 1)).all()
    assert np.ptp(places[near.index]) > 0.6
    assert set(far) & set(ax.get_xticks()) == set(far)
    assert "compressed" in figures.caption(ax)


def test_a_far_value_is_labelled_to_the_digits_that_set_it_apart():
    ax = axes()
    shorten_tails(ax, [np.append(np.linspace(99.98, 100.02, 99), 100.4)])
    assert ax.get_xticklabels()[-1].get_text() == "100.40"


def test_a_whole_policy_is_never_taken_for_a_stray():
    curves = [np.linspace(3, 3.05, 200)] * 4 + [np.linspace(10, 10.1, 200)]
    assert shorten_tails(axes(), curves) == ""


def test_an_ordinary_distribution_keeps_a_plain_axis(trip):
    assert figures.cost_distribution(trip, ax=axes()).get_xscale() == "linear"


def test_without_cars_the_distribution_is_of_quantiles(study):
    ax = figures.cost_distribution(study, ax=axes(), point=4)
    rows = study.quantiles.query("point == 4 and policy == 'random' and measure == 'cost'")
    assert xy(ax, "random").tolist() == rows[["value", "quantile"]].to_numpy().tolist()
    assert "Quantiles" in figures.caption(ax)


def test_cars_that_do_not_arrive_are_not_dropped_unannounced(fleet_with):
    results = fleet_with({"until": 200})
    summary = results.summary.iloc[0]
    ax = figures.cost_distribution(results, ax=axes())
    assert xy(ax, "select")[-1, 1] == pytest.approx(summary["arrival"])
    assert f"best service per step ({60 - summary['arrived']} not arrived)" in labels(ax)
    ax = figures.comparison(results, ax=axes())
    assert ax.get_xlabel() == "mean travel time, arrived cars (s)"
    assert "Only cars that arrived count" in figures.caption(ax)


def test_convergence_is_drawn_against_the_exact_cost(trip):
    ax = figures.convergence(trip, ax=axes())
    summary = trip.summary.iloc[0]
    assert xy(ax, "mean")[-1] == pytest.approx([50, summary["mc_cost"]])
    assert xy(ax, "exact")[0, 1] == summary["cost"]


def test_infinite_bounds_are_shown_and_counted(study):
    results = type(study)(study.tables | {"summary": study.summary.copy()}, study.run)
    results.summary["bound"] = np.where(results.summary["point"] < 5, np.inf, 100.0)
    rows = results.summary.query("policy == 'select'")
    ax = figures.regret_and_bound(results, ax=axes())
    assert xy(ax, "finite").tolist() == rows[["bound", "regret"]][5:].to_numpy().tolist()
    assert xy(ax, "infinite")[:, 1].tolist() == rows["regret"][:5].tolist()
    assert "infinite at 5" in figures.caption(ax)


def test_shares_by_step_are_the_tables(trip):
    values, _, baseline = drawn(figures.service_share(trip, ax=axes()), "high")[0].get_data()
    rows = trip.service_by_step.query("policy == 'select' and service == 'high'")
    assert values - baseline == pytest.approx(rows["share"].to_numpy())


def test_shares_over_time_are_the_connected_cars_around_the_incident(fleet):
    ax = figures.service_share(fleet, ax=axes())
    rows = fleet.service_by_time.query("point == 2 and follows == 'select' and service == 'low'")
    shown = {time - 30: share for time, share in xy(ax, "low") if share > 0}
    assert shown == dict(zip(rows["time"], rows["share"], strict=True))
    (span,) = drawn(ax, "incident")
    assert (span.get_x(), span.get_width()) == (60, 90)


def test_travel_time_is_drawn_against_the_connected_share(fleet):
    line = xy(figures.sweep_lines(fleet, ax=axes()), "select")
    rows = means(fleet, "travel_time", "select")
    assert line.tolist() == rows[["fleet.connected", "mean"]].to_numpy().tolist()


def test_the_animation_shows_the_cars_on_the_road(fleet, tmp_path):
    steps, cars = (t.query("point == 2 and policy == 'select'") for t in (fleet.steps, fleet.cars))
    traffic = Replay(Streets(fleet), steps, fleet.map_links["time"].to_numpy())
    rows, _ = traffic.at(101.3)
    assert set(steps["car"].iloc[rows]) == set(cars.query("depart <= 101.3 < arrive")["car"])
    with Image.open(figures.animate(fleet, tmp_path / "cars.gif", frames=6)) as gif:
        assert gif.n_frames == 6
    assert figures.style.drawn_by_navsim(tmp_path / "cars.gif")


def test_the_animation_needs_the_log(fleet, fleet_with, tmp_path):
    with pytest.raises(InputError, match="log of moves was off at point 4"):
        figures.animate(fleet, tmp_path / "cars.gif", point=4)
    with pytest.raises(InputError, match="log of moves was off"):
        figures.animate(fleet_with(study={"log": False}), tmp_path / "cars.gif")


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (figures.route_map, {"point": 99}, "no point 99.*0, 1, 2"),
        (figures.route_map, {"policy": "selekt"}, "Did you mean 'select'"),
        (figures.comparison, {"measure": "fun"}, "Choose from cost, regret"),
        (figures.sweep_lines, {"setting": "noise"}, "target.noise"),
        (figures.sweep_lines, {"at": {"target.noise": 7}}, "0.1, 0.3"),
        (figures.sweep_lines, {"at": {"reward.nodes.5": 0}}, "on an axis"),
        (figures.heat_map, {"x": "target.noise", "y": "target.noise"}, "two different"),
        (figures.pmf_bars, {"service": "hihg"}, "Did you mean 'high'"),
        (figures.congestion_map, {}, "fleet"),
    ],
)
def test_a_wrong_choice_names_the_right_ones(study, function, options, message):
    with pytest.raises(InputError, match=message):
        function(study, **options)
