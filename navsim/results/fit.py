"""The results of a fit, and the same as people read and paste them."""

import json
import math
import re
from typing import Any

from navsim.errors import suggest
from navsim.fitting.parameters import with_values
from navsim.results.labels import own_labels
from navsim.results.printing import Printed, markdown, number, printed_summary
from navsim.results.results import Results

BEHAVIOR_FILE = "behavior.toml"


class Fit(Results):
    """The tables `estimates`, `summary`, `trips` and `link_use`, and the fitted behavior."""

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{markdown(self.printed())}"

    @property
    def behavior(self) -> dict[str, Any]:
        """The model with its estimates, for an experiment's `target` or `services`."""
        values = dict(zip(self.estimates["parameter"], self.estimates["estimate"], strict=True))
        return with_values(self.run["experiment"]["fit"]["model"], values)

    @property
    def toml(self) -> str:
        """The same, to paste into an experiment's file."""
        behavior = self.behavior
        lines = [f"# Fitted to {self.summary['trips'].iloc[0]:,} trips."]
        if behavior["kind"] == "optimal":
            lines.append('# It is the behavior that was fitted only with horizon = "arrival".')
        lines += ["[target]", *(f"{_key(key)} = {_toml(value)}" for key, value in behavior.items())]
        return "\n".join(lines) + "\n"

    def printed(self) -> Printed:
        """Each estimate to the third digit of its standard error, then the likelihoods."""
        rows, summary = [], self.summary.iloc[0]
        for name, value, error, fixed in self.estimates.itertuples(index=False):
            size = abs(value if fixed else error) or 1.0
            decimals = max(2 - math.floor(math.log10(size)), 0)
            shown = [number(value, decimals), number(error, decimals)]
            rows.append([own_labels(self).get(name, name) + " (fixed)" * fixed, *shown])
        for prefix, label in (("", ""), ("held_out_", "held-out ")):
            if not math.isnan(total := summary[f"{prefix}log_likelihood"]):
                rows.append([f"{label}log-likelihood", number(total, 2), ""])
                rows.append([f"{label}trips", number(summary[f"{prefix}trips"], 0), ""])
        caption = "Maximum likelihood over all the trips, with standard errors from the Hessian."
        if rows[-1][0].startswith("held-out"):
            caption += " Held-out trips are scored by a second fit, to the others alone."
        return Printed(["parameter", "estimate", "standard error"], rows, 1, caption)

    def _why_not(self, name: str) -> str:
        return f"They are of a fit. {suggest(name, self.tables)}"


def is_fit(run: dict[str, Any]) -> bool:
    """Whether a run.json is that of a fit."""
    return "fit" in run["experiment"]


def main_table(results: Results, *, plain: bool = False) -> Printed:
    """A fit's estimates, or else the summary."""
    if is_fit(results.run):
        return Fit(results.tables, results.run).printed()
    return printed_summary(results, plain=plain)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        entries = ", ".join(f"{_key(key)} = {_toml(inner)}" for key, inner in value.items())
        return f"{{ {entries} }}" if entries else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
