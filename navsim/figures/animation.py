"""A fleet's cars as a GIF."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from navsim.errors import InputError
from navsim.figures.loads import incident_places, mark_incidents
from navsim.figures.reading import NothingToDrawError, PointView, services
from navsim.figures.saving import lay_out, store
from navsim.figures.sheet import describe, fit, new_sheet
from navsim.figures.streets import Streets
from navsim.figures.style import CREATOR, FONT, INCIDENT, Look, service_look, styled
from navsim.results.labels import service_label
from navsim.results.results import Results
from navsim.results.shapes import Points

_INCHES, _DPI = 4.6, 130
_MILLISECONDS_A_FRAME = 100
_MOST_FRAMES = 1000
_NO_SERVICE = Look("#555555", "", "o")


def animate(
    results: Results,
    path: str | os.PathLike[str],
    *,
    point: int | None = None,
    policy: str | None = None,
    frames: int = 120,
) -> Path:
    """Write a GIF of a fleet's cars, coloured by the service that each last took.

    The log has only the times at junctions, so a car is shown moving evenly between them.
    """
    path = Path(path)
    if path.suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation's name must end in .gif.")
    if not isinstance(frames, int) or not 2 <= frames <= _MOST_FRAMES:
        raise InputError(f"frames = {frames!r} will not do. Give 2 to {_MOST_FRAMES:,}.")
    streets, selection = Streets(results), PointView(results, point).on_map("fleet")
    policy = selection.policy(policy)
    if len(results.steps) and selection.any_rows("steps") is None:
        raise NothingToDrawError(
            f"The log of moves was off at point {selection.point}: add it to study.log."
        )
    with styled():
        images = _frames(streets, selection, policy, frames)
    content = io.BytesIO()
    options = {"duration": _MILLISECONDS_A_FRAME, "loop": 0, "comment": CREATOR, "optimize": False}
    images[0].save(content, "GIF", save_all=True, append_images=images[1:], **options)
    store(content.getvalue(), path)
    return path


class Replay:
    """Where the logged cars are at any time."""

    def __init__(self, streets: Streets, steps: Any, free_flow: Any) -> None:
        self._streets, self._links = streets, steps["link"].to_numpy()
        self._entered, duration = steps["time"].to_numpy(float), steps["duration"].to_numpy(float)
        # A car that was still on a link when the clock stopped drives to its end, and waits.
        stuck = np.isnan(duration)
        self._left = np.where(stuck, np.inf, self._entered + duration)
        self._takes = np.where(stuck, free_flow[self._links], duration).clip(min=1e-9)
        self.start = float(self._entered.min())
        self.end = float(np.where(stuck, self._entered + self._takes, self._left).max())

    def at(self, time: float) -> tuple[Any, Points]:
        """The rows of the moves under way, and their cars' places."""
        rows = np.flatnonzero((self._entered <= time) & (time < self._left))
        shares = (time - self._entered[rows]) / self._takes[rows]
        return rows, self._streets.along(self._links[rows], shares)


def _frames(streets: Streets, selection: PointView, policy: str, count: int) -> list[Image.Image]:
    steps, names = selection.rows("steps", policy), services(selection.results)
    traffic = Replay(streets, steps, selection.results.map_links["time"].to_numpy())
    taken = steps["service"].to_numpy(object)
    sheet = new_sheet()
    sheet.set_dpi(_DPI)
    canvas: Any = FigureCanvasAgg(sheet)
    ax = sheet.add_subplot()
    remark = streets.draw(ax, [streets.at(steps[end].unique()) for end in ("from", "to")])
    layers, entries = [], []
    for name in ["", *names]:
        if (own := taken == name).any():
            look = service_look(name, names) if name else _NO_SERVICE
            dots = look.line(linestyle="", markersize=3.5 if name else 2.5, mew=0)
            layers.append((own, ax.plot([], [], animated=True, **dots)[0]))
            label = service_label(selection.results, name) or "no service"
            entries.append((look.handle(**dots), label))
    entries += mark_incidents(ax, streets, selection, np.inf)
    crosses = [line for line in ax.lines if line.get_gid() == "incidents"]
    for cross in crosses:
        cross.set_animated(True)
    clock = ax.text(0.02, 0.98, "", transform=ax.transAxes, va="top", size=FONT, animated=True)
    title = [f"Cars on the road: {selection.label(policy)}", selection.where]
    describe(ax, [*title, remark * (not streets.placed.all())], [], entries, shape=streets.shape)
    fit(sheet, _INCHES)
    lay_out(sheet, ConstrainedLayoutEngine())
    canvas.draw()
    backdrop = canvas.copy_from_bbox(sheet.bbox)

    images: list[Image.Image] = []
    palette = _palette([INCIDENT, *(layer.get_color() for _, layer in layers)])
    for time in np.linspace(traffic.start, traffic.end, count):
        canvas.restore_region(backdrop)
        rows, places = traffic.at(time)
        for own, layer in layers:
            layer.set_data(*places[own[rows]].T)
            ax.draw_artist(layer)
        for cross in crosses:
            cross.set_data(*incident_places(streets, selection, time, np.nextafter(time, np.inf)).T)
            ax.draw_artist(cross)
        now = selection.moment(round(time)) + " s" * (not selection.by_the_clock)
        clock.set_text(f"{now}\n{len(rows):,} driving")
        ax.draw_artist(clock)
        images.append(_image(canvas).quantize(palette=palette, dither=Image.Dither.NONE))
    return images


def _image(canvas: Any) -> Image.Image:
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _palette(colors: list[Any]) -> Image.Image:
    """One for all frames, so that no colour flickers: greys, and tints of the cars' colours."""
    tints = [1 - (1 - np.array(to_rgb(c))) * share for c in colors[:70] for share in (1, 0.6, 0.3)]
    greys = np.linspace(0, 1, 12)[:, None].repeat(3, axis=1)
    palette = Image.new("P", (1, 1))
    palette.putpalette((np.vstack([greys, *tints]) * 255).round().astype(np.uint8).tobytes())
    return palette
