"""Lines drawn beside a road, for routes or directions that share it."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from navsim.results.shapes import Points

_SAMPLES_PER_BLUR, _MOST_SAMPLES = 4, 20_000


def to_the_right(line: Points, distance: float) -> Points:
    """The whole line, moved square to the way from its start to its end."""
    chord = line[-1] - line[0]
    length = np.hypot(*chord)
    return line + chord[::-1] * [1, -1] * distance / length if length > 0 else line


def alongside(line: Points, distances: ArrayLike, blur: float) -> Points:
    """A line at these distances to the right of each point, in a plane with equal units.

    Its direction is averaged over `blur`. A kink that is shorter than the distance, as at most
    junctions of a surveyed map, would otherwise be blown up into a spike or a loop.
    """
    run = np.append(0.0, np.hypot(*np.diff(line, axis=0).T).cumsum())
    if not (np.any(distances) and 0 < run[-1] < np.inf):
        return line
    count = min(int(_SAMPLES_PER_BLUR * run[-1] / blur) + 2, _MOST_SAMPLES)
    at, step = np.linspace(0, run[-1], count, retstep=True)
    points = np.column_stack([np.interp(at, run, axis) for axis in line.T])
    width = min(blur / step, count)
    ahead = gaussian_filter1d(np.gradient(points, step, axis=0), width, axis=0)
    aside = gaussian_filter1d(np.interp(at, run, np.broadcast_to(distances, len(run))), width / 2)
    smooth = gaussian_filter1d(points, width / 3, axis=0, mode="nearest")
    smooth[[0, -1]] = points[[0, -1]]
    # The mean direction is shorter round a corner, which gives the mitre. Hairpins need a cap.
    mitre = aside / np.maximum((ahead**2).sum(axis=1), 0.5)
    lane = smooth + ahead[:, ::-1] * [1, -1] * mitre[:, None]
    # On the inner side of a corner the lane runs back on itself. That stretch is cut out.
    progress = np.append(0.0, (np.diff(lane, axis=0) * ahead[1:]).sum(axis=1).cumsum())
    onward = np.maximum.accumulate(progress) <= np.minimum.accumulate(progress[::-1])[::-1]
    onward[[0, -1]] = True
    return np.asarray(lane[onward])
