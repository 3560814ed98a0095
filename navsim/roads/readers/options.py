"""The settings that say how to read a map."""

from collections.abc import Collection
from typing import Any, Literal

from pydantic import StrictBool, ValidationInfo, field_validator

from navsim.errors import refuse
from navsim.files import TableOptions
from navsim.files.units import COMMON_UNITS, unit_size
from navsim.settings import NonNegative, Positive


class MapOptions(TableOptions):
    """What a map's file does not say. Speeds are in km/h, and only fill in missing ones."""

    format: str | None = None
    layer: str | None = None
    tolerance: NonNegative | None = None
    nodes: str | None = None
    time_unit: str | None = None
    length_unit: str | None = None
    speed_unit: str | None = None
    speed: Positive | None = None
    speeds: dict[str, Positive] = {}  # noqa: RUF012 (pydantic copies defaults)
    road_classes: list[str] | None = None
    capacity_per: Literal["lane", "link"] | None = None
    zones: StrictBool = True
    turn_restrictions: StrictBool = True
    u_turns: StrictBool = True
    coordinates: Literal["lonlat", "planar"] | None = None

    @field_validator("time_unit", "length_unit", "speed_unit")
    @classmethod
    def _known_unit(cls, unit: str | None, info: ValidationInfo) -> str | None:
        quantity = str(info.field_name).removesuffix("_unit")
        if unit is not None and unit_size(quantity, unit) is None:
            raise ValueError(f"{unit!r} is unknown. Choose from {COMMON_UNITS[quantity]}.")
        return unit


DEFAULT_OPTIONS = MapOptions()
UNIT_SETTINGS = ("time_unit", "length_unit", "speed_unit")


def changed_settings(options: MapOptions) -> dict[str, Any]:
    """The reading settings that differ from their defaults."""
    values = {name: getattr(options, name) for name in MapOptions.model_fields}
    return {name: v for name, v in values.items() if v != getattr(DEFAULT_OPTIONS, name)}


def refuse_other_settings(options: MapOptions, usable: Collection[str], what: str) -> None:
    """Refuse the settings that are given, and do not apply to this kind of map."""
    refuse(
        [
            f"The setting `{name}` does not apply to {what}. Remove it."
            for name in changed_settings(options)
            if name not in usable
        ]
    )
