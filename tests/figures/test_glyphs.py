import warnings

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

import navsim
from tests.builders import SHORTEST, grid_trip


def experiment(name):
    study = {"cars": 0, "policies": ["only:*"]}
    return grid_trip(services=[SHORTEST | {"name": name}], study=study, output={"formats": ["svg"]})


def warnings_of(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return [str(warning.message) for warning in caught]


def draw(name, path):
    ax = navsim.figures.comparison(navsim.run(experiment(name)), ax=Figure().add_subplot())
    navsim.figures.save(ax, path)


def test_a_folder_of_figures_gives_one_warning_that_names_the_text(tmp_path):
    (message,) = warnings_of(lambda: navsim.run(experiment("東京 line"), out=tmp_path))
    assert "cannot show '東京'," in message
    assert "font.family" in message


@pytest.mark.parametrize(("name", "ending"), [("東京", "png"), ("दिल्ली", "pdf")])
def test_so_does_a_saved_figure(tmp_path, name, ending):
    (message,) = warnings_of(lambda: draw(name, tmp_path / f"a.{ending}"))
    assert f"cannot show {name!r}" in message


def test_a_second_font_mends_it(tmp_path):
    name = "\N{CIRCLED LATIN CAPITAL LETTER A}"  # which a font that matplotlib brings has
    assert warnings_of(lambda: draw(name, tmp_path / "a.png"))
    with mpl.rc_context({"font.family": ["DejaVu Sans", "STIXGeneral"]}):
        assert not warnings_of(lambda: draw(name, tmp_path / "a.png"))
