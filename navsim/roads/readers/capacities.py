"""Capacities, which some files give for a lane and others for the whole link."""

import statistics

from navsim.errors import InputError
from navsim.files.units import squeeze
from navsim.roads.readers.draft import Attributes, Draft, count
from navsim.roads.readers.raw_links import Layout


def settle_capacities(links: list[Attributes], layout: Layout, draft: Draft) -> None:
    """Leave each link with the capacity of all its lanes, or with none."""
    if draft.is_standard:
        return
    if draft.options.capacity_per and not layout.found.keys() & {"capacity", "lane_capacity"}:
        raise InputError(f"`capacity_per` is set, but {draft.source} has no capacity. Remove it.")
    for name in ("lanes", *["capacity", "lane_capacity"] * (draft.format == "gmns")):
        if unset := [link for link in links if link.get(name) == 0]:
            (draft.warnings if name == "lanes" else draft.notes).append(
                f"{layout.header(name)!r} is 0 on {count(len(unset), 'link')}, taken as unknown. "
                "Delete those that are closed to cars."
            )
            for link in unset:
                del link[name]
    source = "capacity" if _is_per_lane(links, layout, draft) else "lane_capacity"
    by_lane = [
        (link, name)
        for link in links
        if (name := source if "capacity" in link else "lane_capacity") in link
        and (name == "capacity" or "capacity" not in link)
    ]
    for link, name in by_lane:
        link["capacity"] = link[name] * link.get("lanes", 1.0)
    if by_lane:
        unknown = sum("lanes" not in link for link, _ in by_lane)
        assumed = f", with 1 lane for {count(unknown, 'link')} without a count" if unknown else ""
        mend = " `capacity_per` changes this." if source == "capacity" else ""
        draft.notes.append(f"Capacity is per lane, and is multiplied by the lanes{assumed}.{mend}")


def _is_per_lane(links: list[Attributes], layout: Layout, draft: Draft) -> bool:
    rated = [link for link in links if "capacity" in link]
    if draft.options.capacity_per or not rated:
        return draft.options.capacity_per == "lane"
    if squeeze(layout.units.get("capacity", "")).endswith(("lane", "ln", "pl")):
        return True
    if draft.format != "gmns" or squeeze(layout.header("capacity")).startswith("link"):
        return False
    # Unlike the specification and its own earlier versions, osm2gmns 1.0 gives the total.
    if layout.has("osm_way_id") and layout.has("facility_type") and not layout.has("from_biway"):
        draft.notes.append(
            "The columns are those of osm2gmns 1.0, whose capacity is that of all lanes. "
            "`capacity_per` changes this."
        )
        return False
    single, double = ([a["capacity"] for a in rated if a.get("lanes") == n] for n in (1, 2))
    if single and double and statistics.median(double) >= 1.8 * statistics.median(single):
        draft.warnings.append(
            "Capacity is read as per lane, as GMNS defines it, but about doubles from one lane to "
            'two. If it is that of all lanes, set capacity_per = "link".'
        )
    return True
