"""Demand in a CSV file or a workbook: a row for each flow or each trip, or a matrix."""

import math
import re
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from navsim.clock import DAY, HOUR
from navsim.errors import InputError, some
from navsim.files import Table
from navsim.files.matrix import Matrix, find_matrix
from navsim.files.numerals import is_number
from navsim.files.pages import choose_page, read_pages
from navsim.files.rows import Page, name_place
from navsim.files.table import Wanted, find_header, parse_table
from navsim.files.units import squeeze, unit_size
from navsim.roads.readers.demand_form import Demand, DemandOptions, Kind
from navsim.roads.readers.demand_times import ENDS, read_windows
from navsim.roads.readers.draft import count

# A column `car` or `trip` holds ids, not counts.
_CARS = (
    "((car|veh|vehicle|trip)?(cars|vehs|vehicles|trips|pcus?|demand|volume|vol|flow|rate|count))"
)
_TIME = "(s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?)"
_IN_UNIT = rf"((in)?{_TIME}|hhmm(ss)?)?"


def _end_names(ends: str, common: str, last: str) -> list[str]:
    """Nodes come before zones, since DTALite and grid2demand write both."""
    return [
        rf"({ends})node(id)?",
        rf"({ends})(zone|taz)(id|no)?|(zone|taz)({ends})",
        common,
        rf"({ends})(link|edge)(id)?",
        last,
    ]


_COLUMNS = Wanted(
    ["origin", "destination"],
    ["cars", *ENDS, "date", "period", "mode"],
    {
        "origin": _end_names("o|orig|origin|from|start", "o|orig|originid|from|source", "row"),
        "destination": _end_names(
            "d|dest|destination|to|end", "d|dest|destinationid|to|target", "column|col"
        ),
        "cars": [
            "vehicles|trips|demand|volume|count",
            "flow",
            rf"({_CARS}|veh){{1,3}}((per)?\d*({_TIME}|day)|vph|vps)|hourly{_CARS}|vph|vps",
            rf"(n|num|numberof|total)?{_CARS}{{1,2}}|q",
        ],
        "start": [
            rf"(start|begin|dep|depart|departure)(t|time)?{_IN_UNIT}|(t|time)(start|begin|from)"
        ],
        "end": [rf"end(t|time)?{_IN_UNIT}|(t|time)(end|to)"],
        "period": ["timeperiod", "demandperiod|interval|timeinterval|timeslot"],
        "mode": ["mainmode", "agenttype|modetype|travelmode|(vehicle|veh)(type|class)|vclass"],
    },
)
# These are matched with a header's words in lower case.
_RATE = re.compile(rf"(?:/|\bper|\b(?:veh|pcu) )\s*(?P<times>\d*)\s*(?P<unit>{_TIME}|day)\b")
_RATE_WORDS = {"vph": HOUR, "hourly": HOUR, "vps": 1.0}
_COUNTS = re.compile(r"((cars?|veh(icle)?s?|trips?|count|number|no|n|total|of)\b|[^\w%])*")
# What makes a rate, or the values under a title, something other than so many cars.
_NOT_CARS = re.compile(
    r"\b(thousands?|hundreds?|x?1[ ,.]?000?s?|persons?|people|pax|passengers?|half|quarter|vphpl)\b"
    r"|(/|\bper) ?(lane|ln|km)\b|%"
)
_TO_CORNER = re.compile(r"(d|dest|destinations?|to|target|end)(node|zone|taz)?(id|no)?\b")
_HARMLESS = re.compile(
    r".*(\bid|name|label|note|comment|remark|description|geometry|wkt|sequence|coord)s?\b.*"
    r"|.*\b(x|y|lon|lat|dist|distance|length|cost|toll|arrival|(travel|trav|wait) time|purpose)\b.*"
    r"|unnamed.*|index|person|trip|trip number|car|vehicle|agent"
)
_BEARING = re.compile(
    r"period|hour|\bday|date|class|factor|weight|share|interval|slice|scenario|matrix"
    r"|\b(mode|type|time) (id|name)"
)
_ONE_EACH = re.compile(r"(agent|vehicle|veh|car)id")
_BY_CAR = re.compile(r"cars?|auto(mobile)?|a|c|p|v|drive|driving|da|sov|hov\d*|passenger|taxi|")
_NOT_BY_CAR = re.compile(
    r"walk(ing)?|w|foot|pedestrian|bike|bicycle|cycl(e|ing)|pt|transit(walk)?|bus|rail|train|tram"
    r"|metro|subway|ferry|ride|carpassenger"
)


def read_demand_table(path: Path, options: DemandOptions) -> Demand:
    """Read the one page that holds demand, as a table or as a matrix."""
    pages = read_pages(path, options)
    layouts = {page.sheet: _layout(path, page, options) for page in pages}
    ranks = {sheet: rank for sheet, (rank, _) in layouts.items()}
    best = max(*ranks.values(), 1)
    page = choose_page(path, pages, [page for page in pages if ranks[page.sheet] == best])
    if matrix := layouts[page.sheet][1]:
        return _from_matrix(path, page, matrix, options)
    return _from_rows(parse_table(path, page, _COLUMNS, options, keep=True), options)


def _layout(path: Path, page: Page, options: DemandOptions) -> tuple[int, Matrix | None]:
    """How surely a page holds demand, from 0 to 2, and its matrix if it is one."""
    header = find_header(page, _COLUMNS, options)[2]
    found = {name: header.cells[place] for name, place in header.places.items()}
    ends = [found.get("origin", ""), found.get("destination", "")]
    if all(ends) and found.keys() & {"cars", "start"}:
        return 2, None
    # O and D may be labels of a matrix, and a table of links has `from` and `to`.
    if options.columns or min(map(len, ends)) > 1:
        return int(all(ends)), None
    matrix = find_matrix(path, page, labelled=True)
    return 2 if matrix and matrix.down else 0, matrix


def _from_matrix(path: Path, page: Page, matrix: Matrix, options: DemandOptions) -> Demand:
    place = name_place(path, page.sheet)
    # A first row of numbers may be labels, or a flow in a table with no header.
    if not matrix.across or (not matrix.down and all(map(is_number, matrix.across))):
        raise InputError(
            f"{place} has neither a header nor labels. Head a table origin,destination,cars, or "
            "give a matrix its ids on the first row and column."
        )
    matrix.check_labels(place, square=False)
    table = matrix.table(path, page, "cars", options)
    table.cells["cars"] = ["0" if cell in "-–" else cell for cell in table.cells["cars"]]
    cars = table.numbers("cars", least=0)
    table.check()
    down, across, held = matrix.down or matrix.across, matrix.across, np.flatnonzero(cars).tolist()
    origins = [down[cell // len(across)] for cell in held]
    destinations = [across[cell % len(across)] for cell in held]
    sides = ["rows", "columns"]
    if _TO_CORNER.match(_words(matrix.titles[-1])):
        origins, destinations, sides = destinations, origins, sides[::-1]
    table.notes.append(
        f"{path.name}: read as a matrix, with origins as {sides[0]} and destinations as {sides[1]}."
    )
    return Demand(
        origins,
        destinations,
        [(Kind.LABEL, Kind.LABEL)] * len(held),
        cars[held],
        np.full(len(held), math.nan),
        np.full(len(held), math.nan),
        [table.lines[cell] for cell in held],
        table.notes,
        _doubt_titles(table),
        hint=_rate_in_titles(table),
    )


def _from_rows(table: Table, options: DemandOptions) -> Demand:
    warnings = _doubt_titles(table)
    origins, destinations = table.text("origin"), table.text("destination")
    for column in ENDS:
        stated = re.search(rf"(?i)[\W_]({_TIME}|hhmm(ss)?)$", table.headers.get(column, ""))
        table.units |= {column: stated[1]} if stated and column not in table.units else {}
    start, end = read_windows(table, warnings)
    has_ids = any(_ONE_EACH.fullmatch(squeeze(column)) for column in table.others)
    period = hint = None
    if _is_from_uxsim(table) and not options.per:
        cars = _uxsim_cars(table, end - start)
    elif "cars" in table or _adopt_only_core(table):
        # AequilibraE leaves blank a pair that only its other matrices have.
        cars = table.numbers("cars", least=0, default=0 if _is_sparse_matrix(table) else None)
        period, hint = _rate_period(table, options, warnings)
    else:
        cars = _one_car_each(table, has_ids)
    # A single trip's end is when it arrived.
    if "start" in table and ("cars" not in table or (has_ids and "end" not in table)):
        if "end" in table:
            table.notes.append(f"{table.path.name}: each car leaves at its start; no end is used.")
        end = start
    rows = _rows_by_car(table, warnings)
    _name_unused(table, warnings)
    table.check()
    return Demand(
        [origins[row] for row in rows],
        [destinations[row] for row in rows],
        [(_kind(table, "origin"), _kind(table, "destination"))] * len(rows),
        cars[rows],
        start[rows],
        end[rows],
        [table.lines[row] for row in rows],
        table.notes,
        warnings,
        period,
        hint or _rate_in_titles(table),
    )


def _words(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).lower()


def _kind(table: Table, column: str) -> Kind:
    header = squeeze(table.headers[column])
    if re.search("link|edge", header):
        # MATSim's cars set off from the end of their start_link.
        is_at_end = column == "destination" or header == "startlink"
        return Kind.LINK_END if is_at_end else Kind.LINK_START
    if "node" in header:
        return Kind.NODE
    if re.search("zone|taz", header):
        return Kind.ZONE
    return Kind.LABEL if _is_sparse_matrix(table) else Kind.UNSTATED


def _is_sparse_matrix(table: Table) -> bool:
    return squeeze(table.headers["origin"]) == "row"


def _adopt_only_core(table: Table) -> bool:
    """AequilibraE writes row, column, and then each matrix under its own name."""
    if not _is_sparse_matrix(table) or len(table.others) != 1:
        return False
    core = table.others.pop()
    table.cells["cars"], table.headers["cars"] = table.cells.pop(core), table.headers[core]
    table.notes.append(f"{table.path.name}: read {table.headers[core]!r} as cars.")
    return True


def _is_from_uxsim(table: Table) -> bool:
    headers = [squeeze(table.headers.get(column, "")) for column in (*ENDS, "cars")]
    has_rate = bool({"q", "flow"} & {headers[2], *table.others}) and "cars" not in table.units
    return headers[:2] == ["startt", "endt"] and headers[2] in ("q", "flow", "volume") and has_rate


def _uxsim_cars(table: Table, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """UXsim's rate is in cars a second, and a volume above 0 overrides it."""
    columns = {squeeze(table.headers[name]): name for name in ("cars", *table.others)}
    rate = columns.get("q") or columns["flow"]
    volume = columns.get("volume", "volume")
    table.others[:] = [name for name in table.others if name not in (rate, volume)]
    volumes = table.numbers(volume, default=0)
    cars = np.where(volumes > 0, volumes, table.numbers(rate, default=math.nan) * seconds)
    table.check()
    for row in np.flatnonzero(~(cars >= 0)).tolist():
        table.fault(row, "give a rate of 0 or more with a start and an end, or a volume.")
    table.notes.append(
        f"{table.path.name}: {table.headers[rate]!r} is read as cars a second, as in UXsim. The "
        f"rows come to {cars.sum():,.10g} cars."
    )
    return cars


def _one_car_each(table: Table, has_ids: bool) -> NDArray[np.float64]:
    if not has_ids and ("start" not in table or "end" in table):
        headers = some([repr(header) for header in table.headers.values()], 12)
        raise InputError(
            f"{table.place}: there is no column 'cars' among {headers}. "
            'Name it in the header line, or set columns = { cars = "its header" }.'
        )
    table.notes.append(f"{table.path.name} has no column of cars, so each row is one car.")
    return np.ones(len(table))


def _stated_period(text: str) -> float | None:
    words = _words(text)
    if rate := _RATE.search(words):
        return int(rate["times"] or 1) * (unit_size("time", rate["unit"]) or DAY) or None
    return next((size for word, size in _RATE_WORDS.items() if word in words), None)


def _rate_period(
    table: Table, options: DemandOptions, warnings: list[str]
) -> tuple[float | None, str | None]:
    """The seconds that the column of cars is a rate for, or else its header if it may be one."""
    header, unit = table.headers["cars"], table.units.get("cars", "")
    stem = squeeze(re.split(r"[(\[]", header)[0])
    run_together = re.sub(rf"^({_CARS}|veh)per", "per ", stem)
    period = _stated_period(f"{header} ({unit})") or _stated_period(run_together)
    if re.search("pc[ue]", f"{header} {unit}".lower()):
        warnings.append(f"{table.path.name}: {header!r} is in car units, each read as one car.")
    elif period and _NOT_CARS.search(_words(f"{header} {unit}")):
        warnings.append(
            f"{table.path.name}: {header!r} is read as cars per {period:g} s, though its unit "
            "says more. fleet.scale multiplies the values."
        )
    elif not period and not _COUNTS.fullmatch(unit.lower()):
        warnings.append(
            f"{table.path.name}: the unit {unit!r} of {header!r} is not known, and each value is "
            "read as a number of cars. See fleet.scale and fleet.per."
        )
    if not period and not options.per and stem.endswith("rate"):
        raise InputError(
            f"{table.place}: {header!r} is a rate with no unit. Head it '{header} (veh/h)', or "
            'set fleet.per to "h", "min" or "s".'
        )
    may_be_rate = stem in ("flow", "q") or re.search(rf"\b\d*({_TIME}|day)$", _words(header))
    return period, header if may_be_rate and not unit else None


def _doubt_titles(table: Table) -> list[str]:
    return [
        f"{table.path.name}: each value is read as cars, though a title says {title.strip()!r}. "
        "fleet.scale multiplies the values."
        for title in table.titles
        if _NOT_CARS.search(_words(title))
    ]


def _rate_in_titles(table: Table) -> str | None:
    return next((title.strip() for title in table.titles if _stated_period(title)), None)


def _rows_by_car(table: Table, warnings: list[str]) -> list[int]:
    """The rows whose mode is not known to be another than the car."""
    modes = table.text("mode")
    counts = Counter(modes)
    other = {mode for mode in counts if _NOT_BY_CAR.fullmatch(squeeze(mode))}
    unknown = {mode for mode in counts if not _BY_CAR.fullmatch(squeeze(mode))} - other
    for chosen, fate in ((other, "left out"), (unknown, "read as cars")):
        if chosen:
            warnings.append(
                f"{table.path.name}: {fate} {count(sum(counts[mode] for mode in chosen), 'row')} "
                f"with {table.headers['mode']} {some([repr(mode) for mode in sorted(chosen)])}."
            )
    if other == set(counts):
        raise InputError(
            f"{table.place} has no trips by car: its {table.headers['mode']} is "
            f"{some(sorted(other))}. To drive them as cars, delete that column."
        )
    return [row for row, mode in enumerate(modes) if mode not in other]


def _name_unused(table: Table, warnings: list[str]) -> None:
    """Any column may bear on the cars, so only those known not to are spared a warning."""
    headers = [table.headers[column] for column in table.others]
    doubtful = [
        header
        for header in headers
        if _BEARING.search(_words(header)) or not _HARMLESS.fullmatch(_words(header))
    ]
    if "period" in table and table.headers.get("start") not in (None, table.headers["period"]):
        headers.append(table.headers["period"])
    name = table.path.name
    if harmless := [repr(header) for header in headers if header not in doubtful]:
        table.notes.append(f"{name}: no use is made of the column {some(harmless, 12)}.")
    if doubtful:
        warnings.append(
            f"{name}: the column {some([repr(header) for header in doubtful], 12)} is not read. If "
            "it bears on how many cars leave or when, name it in fleet.columns, or work it in."
        )
