"""The base of every group of settings: frozen, strict, and helpful about unknown keys."""

import datetime
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from navsim.clock import parse_moment
from navsim.errors import refuse, suggest

# Strict, so that `true` or "1,5" never passes for a number.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[int, Field(strict=True, ge=1)]


def _clock_seconds(value: Any) -> Any:
    if not isinstance(value, str | datetime.time | datetime.date):
        return value
    moment = parse_moment(str(value).strip())
    if moment is None or moment.day is not None:
        raise ValueError(
            f"{str(value)!r} will not do. Give seconds, or a clock time with no date: "
            '"08:30" on the first day, "32:30" on the second.'
        )
    return moment.seconds


# A moment of a run, in seconds since the first day's midnight. It may be given as "08:30".
Time = Annotated[NonNegative, BeforeValidator(_clock_seconds)]

Part = TypeVar("Part", bound="Settings")


class Settings(BaseModel):
    """A group of keys. Subclasses list them as fields."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and cls.model_config["extra"] == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            unknown = [key for key in data if key not in known]
            if unknown:
                raise ValueError(
                    " ".join(f"unknown key {k!r}. {suggest(k, known)}" for k in unknown)
                )
        return data

    def part(self, base: type[Part]) -> Part:
        """Only the settings that come from the class `base`."""
        given = self.model_fields_set & set(base.model_fields)
        return base.model_construct(**{name: getattr(self, name) for name in given})

    @classmethod
    def parse(cls, data: Mapping[str, Any], source: str) -> Self:
        """Check `data`, and report all its faults together under the name `source`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            refuse([f"{source}: {_describe(fault, data)}" for fault in error.errors()])
            raise


class WithParameters(Settings):
    """Settings whose other keys are the parameters of a user's own function."""

    model_config = ConfigDict(extra="allow")

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


def _describe(fault: Mapping[str, Any], data: Any) -> str:
    place = ""
    for position, part in enumerate(fault["loc"], start=1):
        missing = fault["type"] == "missing" and position == len(fault["loc"])
        if isinstance(data, list | tuple) and isinstance(part, int) and part < len(data):
            place, data = f"{place}[{part + 1}]", data[part]
        elif missing or (isinstance(data, Mapping) and part in data):
            # Other parts of pydantic's path are its own labels, which users never typed.
            place, data = f"{place}.{part}".lstrip("."), None if missing else data[part]
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "missing":
        return f"{place} is missing. Add it."
    if fault["type"] == "value_error":
        return f"{place}: {message}" if place else str(message)
    if fault["type"] == "list_type" and isinstance(data, Mapping):
        return f"{place} is a list of tables. Head each with double brackets: [[{place}]]."
    if fault["type"] == "float_type" and re.search(r"\d:\d\d", str(data)):
        return f"{place} = {data} is a clock time. Give a number of seconds."
    return f"{place} = {fault['input']!r}: {message.replace('Input should', 'this should')}."
