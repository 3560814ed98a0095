import matplotlib as mpl
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

from navsim import InputError, figures
from tests.builders import needs_latex, typeset
from tests.figures.making import run


@pytest.mark.parametrize(("width", "inches"), [("single", 3.4), ("double", 7)])
def test_the_width_is_exact_and_the_figure_is_left_as_it_was(trip, tmp_path, width, inches):
    ax = figures.comparison(trip)
    ax.set_title("My own")
    ax.get_legend().remove()
    size = ax.figure.get_size_inches().tolist()
    with mpl.rc_context({"savefig.bbox": "tight"}):
        path = figures.save(ax, tmp_path / "new" / "folder" / "a.png", width=width)
    with Image.open(path) as image:
        assert image.width == round(inches * 300)
    assert ax.figure.get_size_inches().tolist() == size
    assert (ax.get_title(), ax.get_legend()) == ("My own", None)


@pytest.mark.parametrize("ending", ["pdf", "png", "svg"])
def test_files_are_reproducible_and_known_as_navsims(trip, tmp_path, monkeypatch, ending):
    paths = []
    for epoch in ("0", "1000000000"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
        paths.append(figures.save(figures.street_map(trip), tmp_path / f"{epoch}.{ending}"))
    content = paths[0].read_bytes()
    assert content == paths[1].read_bytes()
    assert figures.style.drawn_by_navsim(paths[0])
    if ending == "pdf":
        assert b"/FontFile2" in content
        assert b"/Type3" not in content
    Figure(figsize=(1, 1)).savefig(
        tmp_path / f"mine.{ending}", metadata={"Title": "navsim figures"}
    )
    assert not figures.style.drawn_by_navsim(tmp_path / f"mine.{ending}")
    assert not figures.style.drawn_by_navsim(tmp_path / f"absent.{ending}")


def test_bad_endings_widths_and_places_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.pdf, \.png or \.svg"):
        figures.save(Figure(), tmp_path / "a.jpg")
    with pytest.raises(InputError, match="single, double"):
        figures.save(Figure(), tmp_path / "a.png", width="wide")
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        figures.save(Figure(), tmp_path / "file" / "a.png")


def test_a_users_own_panels_are_drawn_on_and_saved(trip, tmp_path):
    before = dict(mpl.rcParams)
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(8, 4))
    place = left.get_position(original=True).bounds
    assert figures.regret_map(trip, ax=left) is left
    assert figures.service_share(trip, ax=right) is right
    with Image.open(figures.save(figure, tmp_path / "a.png")) as image:
        assert image.size == (2100, 1050)
    assert left.get_position(original=True).bounds == pytest.approx(place)
    assert pyplot.get_fignums() == [figure.number]
    assert dict(mpl.rcParams) == before


def test_users_text_stays_text(tmp_path):
    names = ["=1+1", "a_b & 50%", "$x", "$x$", "_x", "../x", r"$\nosuch$"]
    results = run(
        services=[{"name": name, "kind": "shortest", "noise": 0.1} for name in names],
        study={"cars": 0},
    )
    for function, ending in ((figures.service_share, ""), (figures.comparison, " only")):
        with mpl.rc_context({"svg.fonttype": "none"}):
            path = figures.save(function(results), tmp_path / "a.svg", width="single")
        text = path.read_text().replace("&amp;", "&").replace("> ", ">")
        assert [name for name in names if f">{name}{ending}</text>" not in text] == []


def test_a_caption_tells_each_panel_and_nothing_twice(paper):
    figure, panels = pyplot.subplots(1, 2)
    for point, ax in enumerate(panels):
        figures.comparison(paper, ax=ax, point=point)
    both = "Cost is the divergence from the target, less the reward earned. Values are exact."
    assert figures.caption(figure) == f"Mean cost by policy. Left: Case 1. Right: Case 2. {both}"
    assert figures.caption(panels[1]) == f"Mean cost by policy. Case 2. {both}"


def test_a_caption_is_saved_on_request_and_never_over_a_users_file(trip, tmp_path):
    ax = figures.comparison(trip)
    figures.save(ax, tmp_path / "a.pdf")
    assert [path.name for path in tmp_path.iterdir()] == ["a.pdf"]
    for _ in range(2):
        figures.save(ax, tmp_path / "a.pdf", caption=True)
    assert (tmp_path / "a.txt").read_text("utf-8") == figures.caption(ax) + "\n"
    (tmp_path / "paper.tex").write_text("A year's work")
    with pytest.raises(InputError, match=r"paper\.tex exists"):
        figures.save(ax, tmp_path / "paper.pdf", caption=True)
    assert (tmp_path / "paper.tex").read_text() == "A year's work"


@needs_latex
def test_snippets_compile_from_another_folder_and_fit(trip, tmp_path):
    results = trip.with_labels({"select": r"50% of ε_1 & $\more ©", "low": "#1 {road}"})
    figures.save(figures.route_map(results), tmp_path / "in/a_b.pdf", width="single", caption=True)
    figures.save(figures.regret_map(results), tmp_path / "c.png", caption=True)
    for options in ("", "twocolumn"):
        log = typeset(tmp_path, "graphicx", r"\input{in/a_b}\input{c}", options)
        assert "in/a_b.pdf" in log
        assert "Overfull" not in log
        assert "too large" not in log
