"""Match the cells of a header to navsim's columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from navsim.files.units import squeeze, unit_size

# Other names of each column. Those after a bar count only when no earlier one is present.
# Some are cut to the 10 letters that a shapefile allows.
_OTHER_NAMES = {
    "from": "from_node from_node_id from_id source source_node source_id src tail tail_node "
    "init_node start_node a_node node_a node_from f_node | start origin u | a i node1 "
    "| source_nod from_junction",
    "to": "to_node to_node_id to_id target target_node target_id dst head head_node "
    "term_node end_node b_node node_b node_to t_node | end destination dest v | b j node2 "
    "| target_nod to_junction",
    "time": "travel_time free_flow_time fftt ff_time duration timestamp | t tt seconds minutes "
    "| free_travel_time travel_tim",
    "length": "distance dist len link_length | metres meters km miles | link_lengt",
    "speed": "free_speed free_flow_speed ff_speed velocity | speed_limit max_speed | u "
    "| speed_limi",
    "capacity": "cap link_capacity | link_capac",
    "lane_capacity": "capacity_per_lane | cap_per_lane | lane_capac",
    "lanes": "num_lanes n_lanes number_of_lanes lane_count | permlanes | nb_lanes",
    "oneway": "is_oneway directed",
    "twoway": "bidirectional is_twoway both_ways | bidirectio",
    "direction": "dir | dir_travel | travel_direction | traffic_direction",
    "allowed_uses": "allow_uses | allowed_us | allowed_use | modes | allowed_modes",
    "geometry": "wkt geom the_geom",
    "id": "link_id edge_id",
    "node": "node_id vertex junction state | osmid | id | name label",
    "x": "x_coord x_coordinate easting | lon lng long longitude",
    "y": "y_coord y_coordinate northing | lat latitude",
    "probability": "prob p pr transition_probability | share",
    "step": "k time_step | seq sequence order",
    "first_step": "from_step start_step",
    "last_step": "to_step end_step",
    "reward": "rewards r | value",
    "trip": "trip_id trajectory trajectory_id track_id | route route_id | car vehicle "
    "car_id vehicle_id | id",
    "origin": "orig o origin_id origin_node origin_zone o_zone_id o_node_id | from from_node "
    "from_node_id source",
    "destination": "dest d destination_id destination_node destination_zone d_zone_id d_node_id "
    "| to to_node to_node_id target",
    "cars": "vehicles trips demand volume count | flow",
    "start": "start_time t_start begin depart departure departure_time",
    "end": "end_time t_end",
}
QUANTITIES = {
    **{name: name for name in ("time", "length", "speed", "capacity")},
    "lane_capacity": "capacity",
    "start": "time",
    "end": "time",
}
NUMERIC = {*QUANTITIES, "x", "y", "lanes", "probability", "reward", "cars", "step"}
_BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]", re.DOTALL)


@dataclass
class Header:
    """A column's heading, taken apart."""

    cells: list[str]
    places: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)


def match_header(
    cells: list[str], required: Sequence[str], optional: Sequence[str], chosen: Mapping[str, str]
) -> Header:
    """Find each wanted column by the header `chosen` for it, its own name, or another name."""
    header = Header(cells)
    wanted = [*required, *optional]
    ranked = {
        name: [[squeeze(chosen[name])]]
        if name in chosen
        else _ranked_names(name, wanted, name in required, {squeeze(cell) for cell in cells})
        for name in wanted
    }
    for rank in range(max(map(len, ranked.values()), default=0)):
        for name in sorted(wanted, key=lambda name: name not in chosen):
            if name not in header.places and rank < len(ranked[name]):
                _claim(header, name, ranked[name][rank], chosen.get(name))
    return header


def _ranked_names(
    name: str, wanted: list[str], required: bool, present: set[str]
) -> list[list[str]]:
    unfit = set(wanted)
    # `u` is a node beside `v`, as in OSMnx, and a speed without it, as in UXsim.
    if ("v" in present) == (name == "speed"):
        unfit.add("u")
    # TNTP's `b` is a parameter of the delay curve.
    if "a" not in present:
        unfit.add("b")
    if "first_step" in wanted:
        unfit |= {"start", "end"}
    if "trip" not in wanted:
        unfit.add("timestamp")
    if not required:
        unfit |= {"id", "name", "label"}
    others = [
        [squeeze(other) for other in group.split() if other not in unfit]
        for group in _OTHER_NAMES.get(name, "").split("|")
    ]
    return [[squeeze(name)], *others]


def _claim(header: Header, name: str, spellings: list[str], chosen: str | None) -> None:
    found = {
        place: unit
        for place, cell in enumerate(header.cells)
        if place not in header.places.values()
        and (unit := _unit_if_named(cell, name, spellings)) is not None
    }
    # `length` would else find `length_km` beside it, even when it is chosen.
    found = {place: unit for place, unit in found.items() if header.cells[place] == chosen} or found
    if len(found) > 1:
        rivals = " and ".join(repr(header.cells[place]) for place in found)
        header.doubts.append(
            f"{rivals} could each be the column {name!r}. Rename one, or choose with `columns`."
        )
    for place, unit in list(found.items())[:1]:
        header.places[name] = place
        if unit:
            header.units[name] = unit


def _unit_if_named(cell: str, name: str, spellings: list[str]) -> str | None:
    """The unit in a header cell ('' for none), or None if the cell has none of the spellings."""
    quantity, whole = QUANTITIES.get(name, ""), squeeze(cell)
    bracketed = _BRACKETED.fullmatch(cell)
    if bracketed and (squeeze(bracketed[1]) in spellings or whole in spellings):
        return bracketed[2].strip()
    if whole in spellings:
        # A name such as 'minutes' or 'link_km' ends in its unit.
        last_word = re.split(r"[\s_]+", cell)[-1]
        return last_word if len(whole) > 1 and unit_size(quantity, last_word) else ""
    for spelling in spellings:
        rest = whole.removeprefix(spelling)
        is_plural = cell.casefold() == f"{spelling}s"
        if len(spelling) > 2 and rest != whole and unit_size(quantity, rest):
            return "" if is_plural else rest
    return None
