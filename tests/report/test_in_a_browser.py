"""The page in real Chromium."""

import shutil
from pathlib import Path

import networkx as nx
import pytest

import navsim
from navsim.api import redraw
from tests.builders import SHORTEST, diamond, fleet, grid_trip, trip

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")

SAVED = Path(__file__).parents[1] / "saved/format_1"
PLACES = {"A": (0, 0), "B": (100, 80), "C": (100, -80), "D": (200, 0), "E": (-60, 0)}


def placed():
    graph = diamond()
    for node, (x, y) in PLACES.items():
        graph.nodes[node].update(x=x * 10, y=y * 10)
    return graph


@pytest.fixture(scope="module")
def grid():
    return navsim.run(grid_trip(trip={"horizon": "arrival"}, study={"cars": 20}))


@pytest.fixture(scope="module")
def folder(grid, tmp_path_factory):
    grid.run["experiment"]["output"]["formats"] = ["png"]
    navsim.save(grid, path := tmp_path_factory.mktemp("grid"))
    return path


def place_of(page, name):
    find = "[...streets.nodes.values()].find((node) => node.name === name)"
    x, y = page.evaluate(f"(name) => streets.toScreen({find}.x, {find}.y)", name)
    return {"x": x, "y": y}


def find(page, name):
    page.fill("#name", name)
    page.keyboard.press("Enter")


def rows(page, number):
    cells = "(table) => [...table.rows].map((row) => [...row.cells].map((c) => c.textContent))"
    return {row[0]: row[1:] for row in page.locator("#junction table").nth(number).evaluate(cells)}


def picture(page):
    frames = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
    return page.evaluate(f"async () => (await {frames}, canvas.toDataURL())")


def test_the_page_reads_in_order_with_every_figure_and_table(visit, folder, grid):
    page = visit(folder)
    assert page.locator("h2").all_inner_texts() == [
        *["What was asked", "Results", "Warnings and assumptions"],
        *["Map", "Figures", "Tables and files"],
    ]
    assert (
        f"{grid.summary['regret'][0]:.4f}" in page.locator("#results tbody tr").first.inner_text()
    )
    captions = page.locator("figcaption").all_inner_texts()
    saved = [path.read_text("utf-8").strip() for path in folder.glob("figures/*.txt")]
    assert len(saved) == len(captions) == 8
    assert all(any(text in caption for caption in captions) for text in saved)
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 1000)")
    assert all(path.name in page.inner_text("#tables") for path in folder.glob("*.csv"))


def test_a_click_tells_why_a_service_won(visit, grid):
    page, problem = visit(grid), navsim.load_problem(grid_trip(trip={"horizon": "arrival"}))
    policy = navsim.select(problem)
    page.locator("#canvas").click(position=place_of(page, "1"))
    assert page.inner_text("#junction h3") == "Junction 1"
    advice, scores = rows(page, 0), rows(page, 1)
    heads = [int(head) for head in advice["Next node"]]
    for name, behavior in (
        ("edge", navsim.only(problem, "edge")),
        ("target", navsim.follow(problem)),
        ("oracle", navsim.oracle(problem)),
    ):
        assert advice[name] == [f"{p:.3f}" for p in behavior.transition(1).toarray()[1, heads]]
    assert [scores[name][3] for name in problem.service_names] == [
        f"{score:.3f}" for score in policy.scores(1)[1]
    ]
    assert scores["oracle"][3] == f"{navsim.oracle(problem).values()[1]:.3f}"
    best, second, _ = sorted(policy.scores(1)[1])
    reason = f"The winner is {policy.choice(1, 1)}: its score is {second - best:.3g} nats below"
    assert page.inner_text("#reason").startswith(reason)
    assert page.locator(".followed th").all_inner_texts() == [policy.choice(1, 1)] * 2


def test_each_policy_and_layer_has_its_own_map(visit, grid):
    page = visit(grid)
    find(page, "1")
    seen = {picture(page)}
    page.select_option("#policy", "edge only")
    seen.add(picture(page))
    use = grid.link_use.query("policy == 'only:edge' and `from` == 1 and to == 2")["uses"].item()
    assert float(rows(page, 2)["to 2"][0]) == float(f"{use:.3g}")
    page.select_option("#layer", "Where regret arises")
    seen.add(picture(page))
    assert len(seen) == 3
    worst = grid.regret_by_node.query("policy == 'only:edge'").sort_values("regret").iloc[-1]
    page.select_option("#largest", index=1)
    assert page.inner_text("#junction h3") == f"Junction {worst['node']}"
    assert f"{worst['regret']:.3g} nats" in page.inner_text("#junction")


def test_the_map_pans_and_zooms_by_mouse(visit, grid):
    page = visit(grid)
    page.locator("#canvas").scroll_into_view_if_needed()
    box, before, picked = (
        page.locator("#canvas").bounding_box(),
        place_of(page, "6"),
        page.inner_text("#junction h3"),
    )
    page.mouse.move(box["x"] + before["x"], box["y"] + before["y"])
    page.mouse.down()
    page.mouse.move(box["x"] + before["x"] + 40, box["y"] + before["y"] - 25, steps=4)
    page.mouse.up()
    moved, other = place_of(page, "6"), place_of(page, "7")
    assert moved == pytest.approx({"x": before["x"] + 40, "y": before["y"] - 25}, abs=1)
    assert page.inner_text("#junction h3") == picked
    page.mouse.wheel(0, -300)
    picture(page)
    assert place_of(page, "6") == pytest.approx(moved, abs=3)
    assert place_of(page, "7")["x"] > other["x"] + 30


def test_all_of_it_works_by_keyboard(visit, grid):
    page, reached = visit(grid), []
    while "canvas" not in reached:
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.id"))
        assert len(reached) < 20
    assert reached[-3:] == ["policy", "layer", "canvas"]
    before = place_of(page, "0")
    for key in ["+", *["ArrowLeft"] * 9, *["ArrowDown"] * 9, "Enter"]:
        page.keyboard.press(key)
    assert page.inner_text("#junction h3") == "Junction 0"
    page.keyboard.press("0")
    assert place_of(page, "0") == pytest.approx(before)
    for key in ("Shift+Tab", "Shift+Tab", "ArrowDown"):
        page.keyboard.press(key)
    assert page.inner_text("#reason") == "This policy follows no service."


def test_a_narrow_screen_scrolls_only_down_and_takes_a_tap(visit, folder):
    page = visit(folder, viewport={"width": 320, "height": 640}, has_touch=True)
    page.locator("#canvas").tap(position=place_of(page, "9"))
    assert page.inner_text("#junction h3") == "Junction 9"
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320


def test_print_has_the_whole_table_and_the_map_and_no_controls(visit, tmp_path):
    study = {"policies": ["select", "target"], "replications": 2}
    sweep = {"fleet.connected": [0.1 * n for n in range(11)], "target.noise": [0.1, 0.2]}
    results = navsim.run(
        fleet(tmp_path, ("A", "D", 3, 0, 9), study=study, sweep=sweep), graph=placed()
    )
    page = visit(results, viewport={"width": 700, "height": 1000})
    page.emulate_media(media="print")
    whole = "(box) => box.scrollWidth <= box.clientWidth && box.scrollHeight <= box.clientHeight"
    assert page.locator("#results .scrolls").evaluate(whole)
    assert page.is_visible("#canvas") and not page.is_visible("#policy")
    assert "best service per step. Queues" in page.inner_text("#showing")
    assert page.pdf().startswith(b"%PDF")


def test_the_slider_shows_the_queues_and_keeps_its_time(visit, tmp_path):
    graph = placed()
    graph["A"]["B"][0]["capacity"] = 360
    study = {"policies": ["select", "target"]}
    page = visit(
        navsim.run(
            fleet(tmp_path, ("A", "D", 6, 0, 0), fleet={"interval": 30}, study=study), graph=graph
        )
    )
    find(page, "A")
    assert rows(page, 0)["static"][0] == "6"
    page.focus("#time")
    # The cars leave at 10, 20, ... 60 s. From 10 s on they queue: 5, then 4, and so on.
    seen = set()
    for span, queue in (("0 to 30 s", "3"), ("30 to 60 s", "2"), ("60 to 90 s", "0")):
        assert (page.inner_text("#interval"), rows(page, 1)["to B"]) == (span, [queue, "6"])
        seen.add(picture(page))
        page.keyboard.press("ArrowRight")
    assert len(seen) == 3
    page.select_option("#policy", "target only")
    assert page.inner_text("#interval") == "60 to 90 s"


def test_a_sweep_offers_its_points_and_a_junction_its_approaches(visit):
    given = grid_trip(map={"grid": [4, 4], "u_turns": False}, trip={"horizon": "arrival"})
    results = navsim.run(given | {"sweep": {"reward.nodes.5": [0.0, -9.0]}, "study": {"cars": 0}})
    page = visit(results)
    page.select_option("#point", "Point 1: Reward at node 5: −9\N{NBSP}nats")
    find(page, "6")
    scores = results.scores.query("point == 1 and policy == 'select' and node == 6")
    scores = scores.query("adviser == 'service:direct'").sort_values("visits", ascending=False)
    assert len(scores) == 4
    for index, row in enumerate(scores.itertuples()):
        page.select_option("#approach", index=index)
        assert page.input_value("#approach").startswith(f"from {row.came_from},")
        assert rows(page, 1)["direct"][3] == f"{row.score:.3f}"
        assert row.came_from not in rows(page, 0)["Next node"]


def test_a_fit_shows_observed_and_predicted_use(visit):
    results = navsim.fit("helsinki_habit")
    page, busiest = visit(results), results.link_use.sort_values("observed").iloc[-1]
    find(page, str(busiest["from"]))
    shown = list(map(float, rows(page, 0)[f"to {busiest['to']}"]))
    assert shown == [busiest["observed"], float(f"{busiest['predicted']:.3g}")]


def test_names_from_users_files_stay_text(visit, tmp_path):
    names = ["</script><script>alert(1)</script>", "<img src=x onerror=alert(2)>", "<!--<script>"]
    names += ["__proto__", "{{ 7 * 7 }} `<b>` \u2028\"'&amp;\\"]
    graph = nx.relabel_nodes(placed(), dict(zip(PLACES, names, strict=True)))
    services = [SHORTEST | {"name": name, "noise": 0.1} for name in names[:3]]
    output = {"formats": ["svg"], "labels": {"select": names[1]}}
    given = trip(names[0], names[3], services=services, study={"cars": 0}, output=output)
    results = navsim.run(given, graph=graph)
    results.run |= {"name": names[0], "notes": names, "warnings": names}
    results.run["map"]["credit"] = names[1]
    page = visit(results)
    assert page.title().startswith(names[0])
    assert (page.locator("script").count(), page.locator("img, li b").count()) == (2, 0)
    assert "{{ 7 * 7 }}" in page.inner_text("#warnings")
    for name in names:
        page.locator("#canvas").click(position=place_of(page, name))
        assert page.text_content("#junction h3") == f"Junction {name}"
    find(page, names[0])
    assert set(names[:3]) < set(rows(page, 0))


@pytest.mark.parametrize("kind", ["trip", "fleet"])
def test_a_folder_of_the_first_release_gets_a_page_that_says_what_it_lacks(visit, tmp_path, kind):
    folder = shutil.copytree(SAVED / kind, tmp_path / kind)
    before = {path: path.read_bytes() for path in folder.iterdir() if path.name != "run.json"}
    redraw(folder, None, None)
    assert before == {path: path.read_bytes() for path in before}
    page = visit(folder)
    assert "no coordinates" in page.inner_text("#remarks")
    find(page, "A")
    assert "to B" in page.inner_text("#junction")
    lacking = "lacks the services' advice and scores, as navsim 0.1.0 saved it"
    assert (lacking in page.inner_text("#junction")) == (kind == "trip")


@pytest.mark.parametrize("of_a_fleet", [False, True])
def test_a_run_without_details_says_how_to_get_them(visit, tmp_path, of_a_fleet):
    given = fleet(tmp_path, ("A", "D", 2, 0, 9)) if of_a_fleet else trip()
    page = visit(navsim.run(given | {"study": {"details": False, "log": False}}, graph=placed()))
    assert "study.details = true" in page.inner_text("#remarks")
    page.locator("#canvas").click(position=place_of(page, "A"))
    assert page.inner_text("#junction h3") == "Junction A"


def test_a_page_that_is_short_of_room_says_what_it_left_out(visit, monkeypatch):
    given = trip(0, 1599, map={"grid": [40, 40]}, trip={"horizon": "arrival"}, study={"cars": 0})
    results = navsim.run(given)
    monkeypatch.setattr("navsim.report.page.MOST_BYTES", 160_000)
    page = visit(results)
    assert Path(page.url.removeprefix("file://").replace("%20", " ")).stat().st_size <= 160_000
    assert "busiest links are drawn" in page.inner_text("#remarks")
    find(page, "0")
    assert "leaves out the decisions" in page.inner_text("#junction")
    assert rows(page, 0)["to 1"] == rows(page, 0)["to 40"] != ["0"]
