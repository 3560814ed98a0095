"""Clock times and dates, as people and spreadsheets write them."""

import contextlib
import re
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

HOUR, DAY = 3600.0, 86_400.0

_CLOCK = (
    r"(?P<hours>\d{1,6})(?:[:h](?P<minutes>[0-5]?\d)"
    r"(?::(?P<seconds>(?:[0-5]?\d|60)(?:[.,]\d+)?))?|(?=\s*[ap]\.?\s?m))"
    r"(?:\s*(?P<half>[ap])\.?\s?m\.?)?"
)
# Days come first in SUMO's 1:08:30:00 and in pandas' 1 days 08:30:00.
_UNDATED = re.compile(rf"(?i)(?:(?P<days>\d{{1,6}})(?::(?=\d+:\d+:)| days?,? ))?{_CLOCK}")
_DATED = re.compile(
    rf"(?i)(?P<date>.{{6,30}}?)(?:(?:T|,?\s+){_CLOCK}\s*(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<ahead>\d\d?):?(?P<more>\d\d)?)?)?"
)
_PLAIN_DATES = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


class Moment(NamedTuple):
    """A time of day, with its date if it has one."""

    seconds: float  # since midnight
    day: int | None = None  # as date.toordinal counts
    offset: float = 0.0  # seconds ahead of UTC


def parse_moment(text: str, *, day_first: bool = True) -> Moment | None:
    """A clock time, a date or both; None for other text. `day_first` settles 01/02/2024."""
    if found := _UNDATED.fullmatch(text):
        seconds = _since_midnight(found)
        return None if seconds is None else Moment(seconds + int(found["days"] or 0) * DAY)
    if found := _DATED.fullmatch(text):
        day = _day(found["date"], day_first)
        seconds = _since_midnight(found) if found["hours"] else 0.0
        if day is not None and seconds is not None:
            offset = int(found["ahead"] or 0) * HOUR + int(found["more"] or 0) * 60
            return Moment(seconds, day, -offset if found["sign"] == "-" else offset)
    if "-" in text:
        with contextlib.suppress(ValueError):  # The rarer forms of ISO 8601.
            stamp = datetime.fromisoformat(text)
            since = stamp - stamp.replace(hour=0, minute=0, second=0, microsecond=0)
            ahead = stamp.utcoffset()
            return Moment(
                since.total_seconds(), stamp.toordinal(), ahead.total_seconds() if ahead else 0.0
            )
    return None


def clock_text(seconds: float) -> str:
    """Seconds since the first midnight as 08:30, 08:30:15 or 32:00."""
    minutes, rest = divmod(round(seconds, 3), 60)
    text = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{rest:06.3f}"
    return text.rstrip("0").removesuffix(".").removesuffix(":00")


def _since_midnight(found: re.Match[str]) -> float | None:
    hours = int(found["hours"])
    if found["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + (12 if found["half"] in "pP" else 0)
    seconds = float((found["seconds"] or "0").replace(",", "."))
    return hours * HOUR + int(found["minutes"] or 0) * 60 + seconds


@lru_cache(maxsize=4096)
def _day(text: str, day_first: bool) -> int | None:
    words = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", re.sub(r"[-/.,\s]+", " ", text).strip())
    # Nobody puts the month first in a date with points.
    order = "%d %m" if day_first or "." in text else "%m %d"
    for layout in (f"{order} %Y", f"{order} %y", *_PLAIN_DATES):
        with contextlib.suppress(ValueError):
            return datetime.strptime(words, layout).toordinal()
    return None
