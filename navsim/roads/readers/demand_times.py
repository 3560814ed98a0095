"""When the cars of a table of demand leave: seconds, clock times, dates or periods."""

import math
import re

import numpy as np

from navsim.clock import DAY, HOUR, clock_text
from navsim.errors import InputError
from navsim.files import Table
from navsim.files.table import NO_VALUE
from navsim.files.times import Seconds, has_clock_times, has_dates, read_times
from navsim.files.units import COMMON_UNITS, squeeze, unit_size
from navsim.roads.readers.draft import count

ENDS = ("start", "end")
_CLOCK_UNITS = {"hhmm", "hmm", "hhmmss", "clock"}
_LAST_HOUR = 30  # Timetables run past 24:00, but 3600 is seconds.
# 0830, 08.30, 083015, and grid2demand's time:0830.
_COMPACT = re.compile(r"(?:time:)?(\d\d?)[.,]?([0-5]\d)(?::?([0-5]\d))?")
_PADDED = re.compile(r"(time:)?0\d(\d\d(\d\d)?|[.,]\d\d)|time:\d+")
_PERIOD = re.compile(r"(\d\d?:?\d\d(?::\d\d)?)\s*(?:[-–_]|to)\s*(\d\d?:?\d\d(?::\d\d)?)")


def read_windows(table: Table, warnings: list[str]) -> tuple[Seconds, Seconds]:
    """Each row's start and end, in seconds since the first day's midnight; NaN if not given."""
    _split_periods(table, warnings)
    _spell_out_compact_times(table, warnings)
    first_day = None
    if is_clock := has_clock_times(table, ENDS):
        (start, end), first_day = read_times(table, ENDS)
        if first_day is None:
            end = _pass_midnight(table, start, end)
    else:
        start, end = (_seconds(table, column) for column in ENDS)
        _doubt_seconds(table, start, end, warnings)
    if "date" in table and first_day is None:
        if has_dates(table, "date") and not np.isnan(start).any():
            (days,), first_day = read_times(table, ["date"])
            start, end = start + days, end + days
        elif len(set(table.cells["date"])) > 1:
            warnings.append(
                f"{table.path.name}: {table.headers['date']!r} is not read, so all rows fall on "
                "one day. To tell days apart, give each row a date and a start."
            )
    if is_clock and first_day is None:
        _doubt_night(table, start, end, warnings)
    for row in np.flatnonzero(end < start).tolist():
        table.fault(row, f"end ({end[row]:g} s) is before start ({start[row]:g} s).")
    if (is_clock or first_day) and np.isfinite(start).any():
        first = np.nanmin(start)
        table.notes.append(
            f"{table.path.name}: the clock counts seconds from midnight"
            f"{f' on {first_day}' if first_day else ''}, for incidents too. The first start, "
            f"{clock_text(first)}, is {first:,.10g} s."
        )
    return start, end


def _split_periods(table: Table, warnings: list[str]) -> None:
    """Make a start and an end of periods such as DTALite's 0700_0800."""
    if "period" not in table or "start" in table:
        return
    found = [_PERIOD.fullmatch(cell) for cell in table.cells["period"]]
    if "end" in table or not all(found):
        warnings.append(
            f"{table.path.name}: {table.headers['period']!r} is not read, and its cars leave from "
            "fleet.start on. Write periods as 07:00-08:00, or give the columns start and end."
        )
        return
    for group, column in enumerate(ENDS, start=1):
        table.cells[column] = [period[group] for period in found if period]
        table.headers[column] = table.headers["period"]
        if "period" in table.units:
            table.units[column] = table.units["period"]
    # 0700_0800 is DTALite's own form, where 600-1200 could be seconds.
    if all(re.fullmatch(r"\d{4}_\d{4}", cell) for cell in table.cells["period"]):
        table.units = dict.fromkeys(ENDS, "hhmm") | table.units


def _spell_out_compact_times(table: Table, warnings: list[str]) -> None:
    """Rewrite 0830 and 08.30 as 08:30, where a header or a leading zero shows them to be that."""
    columns = [column for column in ENDS if column in table]
    units = {squeeze(table.units[column]) for column in columns if column in table.units}
    cells = {cell for column in columns for cell in table.cells[column]} - NO_VALUE
    padded = max(filter(_PADDED.fullmatch, cells), default=None)
    if not (units & _CLOCK_UNITS or (padded and not units)):
        return
    for column in columns:
        for row, cell in enumerate(table.cells[column]):
            whole = cell.zfill(6 if "hhmmss" in units else 4) if cell.isdigit() else cell
            if (found := _COMPACT.fullmatch(whole)) and int(found[1]) < _LAST_HOUR:
                table.cells[column][row] = ":".join(filter(None, found.groups()))
            elif cell not in NO_VALUE and ":" not in cell:
                table.fault(
                    row,
                    f"{column} {cell!r} is no clock time, though {padded or 'the header'!r} looks "
                    f"like one. Write 08:30, or state the unit, as in '{column} (s)'.",
                )
    table.check()
    if padded and not units and not padded.startswith("time:"):
        warnings.append(
            f"{table.path.name}: times such as {padded} are read as clock times, in hours and "
            "minutes. Write 08:30 to confirm it, or state another unit, as in 'start (s)'."
        )


def _seconds(table: Table, column: str) -> Seconds:
    if len(table.units.keys() & set(ENDS)) == 1 and "start" in table and "end" in table:
        raise InputError(f"{table.place}: only one of start and end has a unit. Give it to both.")
    unit = table.units.get(column, "s")
    size = unit_size("time", unit)
    if size is None:
        raise InputError(
            f"{table.place}: {column} is in {unit!r}. Use one of {COMMON_UNITS['time']}, hhmm."
        )
    return table.numbers(column, default=math.nan, least=0) * size


def _doubt_seconds(table: Table, start: Seconds, end: Seconds, warnings: list[str]) -> None:
    """Warn where plain numbers look more like a time of day than like seconds."""
    times = np.concatenate([start, end])
    times = times[np.isfinite(times)]
    if table.units.keys() & set(ENDS) or len(set(times)) < 2:
        return
    low, high = times.min(), times.max()
    in_quarters = np.isin(times % 100, [0, 15, 30, 45]).all() and (times % 60).any()
    is_finer_than_seconds = (times != times.round(2)).any()
    if 4 <= low < high <= 24 and not (end - start > 4).any():
        guess, unit = "hours of the day", "h"
    elif 500 <= low < high <= 2400 and in_quarters and (end - start <= 400).all():
        guess, unit = "clock times", "hhmm"
    elif 0 < low < high < 1:
        guess, unit = "a spreadsheet's fractions of a day", "s"
    elif 36_000 < low < high < 55_000 and is_finer_than_seconds and not (end - start > 1).any():
        guess, unit = "a spreadsheet's numbers for dates", "s"
    else:
        return
    warnings.append(
        f"{table.path.name}: the times, from {low:g} to {high:g}, are read as seconds, but look "
        f"like {guess}. Write 08:30, or state the unit in the headers, as in 'start ({unit})'."
    )


def _pass_midnight(table: Table, start: Seconds, end: Seconds) -> Seconds:
    """The ends, with those of rows such as 23:30 to 00:30 on the next day."""
    overnight = (end < start) & (start < DAY) & ((end + DAY - start <= DAY / 2) | (end == 0))
    if overnight.any():
        rows = count(int(overnight.sum()), "row")
        table.notes.append(f"{table.path.name}: in {rows}, the end is read as on the next day.")
    return np.where(overnight, end + DAY, end)


def _doubt_night(table: Table, start: Seconds, end: Seconds, warnings: list[str]) -> None:
    """Warn of rows just before and just after midnight, with none in the day between."""
    last = np.fmax(start, end)
    early, late = last < 8 * HOUR, (start >= 18 * HOUR) & (start < DAY)
    if early.any() and late.any() and (early | late | np.isnan(last)).all():
        first = clock_text(soonest := float(np.fmin(start, end)[early].min()))
        warnings.append(
            f"{table.path.name}: {first} is read as early on the first day, before the evening's "
            f"rows. If it is after the next midnight, write {clock_text(soonest + DAY)}, or dates."
        )
