"""The form that every reader of demand gives, and the settings that it takes."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from navsim.files import TableOptions
from navsim.settings import Time


class DemandOptions(TableOptions):
    """What a file of demand does not say: when its cars leave, and whether it holds rates."""

    start: Time = 0.0
    end: Time = 3600.0
    per: Literal["s", "min", "h"] | None = None

    @model_validator(mode="after")
    def _window_in_order(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"end = {self.end:g} is before start = {self.start:g}. Raise it.")
        return self


class Kind(Enum):
    """What the id of an origin or a destination names."""

    NODE = auto()
    ZONE = auto()
    LINK_START = auto()
    LINK_END = auto()
    DISTRICT = auto()  # SUMO's zone, whose id says nothing of a node with that id
    UNSTATED = auto()  # a node, unless the map shows otherwise
    LABEL = auto()  # of a matrix, so as likely a zone as a node


@dataclass(frozen=True)
class Demand:
    """One entry per row. `start` and `end` are in seconds, and NaN where not given."""

    origins: list[str]
    destinations: list[str]
    kinds: list[tuple[Kind, Kind]]
    cars: NDArray[np.float64]
    start: NDArray[np.float64]
    end: NDArray[np.float64]
    lines: list[int]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    period: float | None = None  # in seconds, while `cars` is still a rate
    hint: str | None = None  # words in the file which suggest a rate, and do not settle it
    random: int = 0  # how many rows ask for random departures

    def window(self, options: DemandOptions) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each row's start and end, with the fleet's where it has none."""
        return (
            np.where(np.isnan(self.start), options.start, self.start),
            np.where(np.isnan(self.end), options.end, self.end),
        )
