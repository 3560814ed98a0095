"""The results of a run."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from navsim.errors import InputError, suggest
from navsim.results.labels import check_labels, own_labels
from navsim.results.notebook import html
from navsim.results.printing import markdown, printed_summary

_NEED_CARS = r"cars|steps|routes|quantiles|convergence|differences"
_NEED_DETAILS = (
    r"(likely|regret|service|link)_.*|routes|quantiles|convergence|rewards|pmfs|scores|advice"
)


class MissingTableError(InputError, AttributeError):
    """The run did not make this table."""


@dataclass(eq=False)
class Results:
    """pandas tables, each an attribute: `summary`, `cars`, `steps` and the rest of `tables`.

    `run` is what run.json records: the resolved experiment, seeds, hashes and versions.
    """

    tables: dict[str, Any]
    run: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("tables", "run"):
            raise AttributeError(name)
        if name not in self.tables:
            raise MissingTableError(f"These results have no table {name!r}. {self._why_not(name)}")
        return self.tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        tables = f"<Results of {self.run.get('name', 'a map')}: {', '.join(self.tables)}>"
        return f"{tables}\n{markdown(printed_summary(self))}" if self._has_summary() else tables

    def _repr_html_(self) -> str | None:
        if not self._has_summary():
            return None
        return html(self.run["name"], printed_summary(self), list(self.tables), self.warnings)

    def _has_summary(self) -> bool:
        return "overview" in self.tables

    @property
    def notes(self) -> list[str]:
        """What was assumed, filled in or merged."""
        return list(self.run["notes"])

    @property
    def warnings(self) -> list[str]:
        return list(self.run["warnings"])

    def with_labels(self, labels: Mapping[str, str]) -> Self:
        """The same results, with other words for policies, services, settings or measures.

        They add to `output.labels`, and show in figures and printed tables. The data keep theirs.
        """
        from navsim.plans.experiment import OutputSettings  # else tables would load the solver

        experiment = self.run["experiment"]
        given = OutputSettings.parse({"labels": dict(labels)}, "with_labels").labels
        parameters = self.tables.get("estimates", {}).get("parameter", ())
        check_labels(
            given, experiment, [*parameters, *dict.fromkeys(self.summary.get("policy", ()))]
        )
        output = experiment["output"] | {"labels": own_labels(self) | given}
        return replace(self, run=self.run | {"experiment": experiment | {"output": output}})

    def _why_not(self, name: str) -> str:
        study = self.run["experiment"]["study"]
        if study.get("cars") == 0 and re.fullmatch(_NEED_CARS, name):
            return "No cars were driven: set study.cars above 0."
        if name in ("cars", "steps"):
            return "The log of moves was off: run again with study.log = true."
        if re.fullmatch(_NEED_DETAILS, name) and not study["details"]:
            return "Run again with study.details = true."
        return suggest(name, self.tables)
