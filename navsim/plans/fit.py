"""What a fit's file may say. docs/fitting.md describes each key."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from navsim.behaviors.kinds import AnyBehavior
from navsim.errors import InputError, some
from navsim.files import TableOptions
from navsim.fitting.parameters import FITTED_KINDS
from navsim.plans.experiment import MapSettings, OutputSettings, Whole
from navsim.plans.objects import Objects
from navsim.plans.opening import Given, Opened, open_experiment
from navsim.settings import Number, Positive, Settings
from navsim.sources import EXPERIMENTS

# Apart from the bundled experiments, each of which is one to run.
FITS = EXPERIMENTS / "fits"


class FitSettings(TableOptions):
    """The keys under [fit]."""

    model: AnyBehavior
    trips: str | None = None
    traces: str | None = None
    gps_noise: Annotated[Positive, Field(ge=1)] = 10.0
    fixed: list[str] = Field(default_factory=list)
    held_out: Annotated[Number, Field(ge=0, lt=1)] = 0.2
    fill_gaps: Whole = 0

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if (self.trips is None) == (self.traces is None):
            raise ValueError("give either trips or traces.")
        if self.traces is not None and self.fill_gaps:
            raise ValueError("fill_gaps is for trips: a matched trace has no gaps. Remove it.")
        if self.model.kind not in FITTED_KINDS:
            raise ValueError(
                f"a model of kind {self.model.kind!r} has nothing to fit. Choose from "
                f"{some(FITTED_KINDS)}."
            )
        if self.model.kind == "recursive_logit" and self.model.noise:
            raise ValueError("a recursive_logit is fitted without noise. Remove model.noise.")
        if self.model.live:
            raise ValueError("past trips come with no traffic news. Remove model.live.")
        return self


class FitFile(Settings):
    """A whole fit, checked as far as it can be without its files."""

    seed: Whole = 0
    map: MapSettings = MapSettings()
    fit: FitSettings
    output: OutputSettings = OutputSettings()


def bundled_fits() -> list[str]:
    """The fits that come with navsim."""
    return sorted(path.stem for path in FITS.glob("*.toml"))


def open_fit(given: Given, code: str | os.PathLike[str] | None = None) -> Opened:
    """Read a fit: a TOML file, a bundled one's name, a run.json or a dict."""
    if not isinstance(given, Mapping) and not Path(given).exists():
        if str(given) not in bundled_fits():
            raise InputError(
                f"There is no file {str(given)!r}, nor a bundled fit of that name. The bundled "
                f"fits are: {some(bundled_fits())}."
            )
        given = FITS / f"{given}.toml"
    held = Objects()
    if isinstance(given, Mapping) and isinstance(settings := given.get("fit"), Mapping):
        # These two name files, and so may be tables in memory.
        keys = [key for key in ("trips", "traces") if key in settings]
        files = {k: held.take_from(settings[k], f"fit.{k}.file", {"kind": "trips"}) for k in keys}
        given = {**given, "fit": {**settings, **files}}
    opened = open_experiment(given, code)
    opened.objects.tables |= held.tables
    if "fit" not in opened.data:
        raise InputError(
            f"{opened.name} has no [fit]. Add one with `trips` and `model`, or use: navsim run"
        )
    return opened


def parse_fit(opened: Opened) -> FitFile:
    """Check a fit's settings."""
    # A run.json always lists its sweep, which a fit leaves empty.
    data: dict[str, Any] = {k: v for k, v in opened.data.items() if (k, v) != ("sweep", {})}
    return FitFile.parse(data, opened.name)
