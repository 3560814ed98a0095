"""Run a fit: read its map and trips, estimate, score held-out trips, and fill the tables."""

import math
import platform
from importlib import metadata
from typing import Any, cast

import numpy as np
import pandas as pd

from navsim.behaviors.network import Network
from navsim.behaviors.past_trips import read_trips
from navsim.behaviors.recursive_logit import RecursiveLogit, legal_moves_for, weighed_attributes
from navsim.behaviors.space import NO_LINK
from navsim.behaviors.walking import Walk, Walker
from navsim.errors import InputError, refuse, require, some, suggest
from navsim.files import TableOptions
from navsim.fitting.estimate import Estimate, estimate
from navsim.fitting.matching import Matcher, NoMatchError
from navsim.fitting.models import WHERE, Likelihood, likelihood_of
from navsim.fitting.observed import Observed
from navsim.fitting.parameters import parameters, with_values
from navsim.fitting.traces import read_traces
from navsim.plans.experiment import Experiment, plain_value
from navsim.plans.fit import parse_fit
from navsim.plans.manifest import FORMAT
from navsim.plans.maps import graph_hash, make_roadmap
from navsim.plans.opening import Opened
from navsim.plans.versions import versions
from navsim.results.fit import Fit
from navsim.results.labels import check_labels
from navsim.sources import Sources
from navsim.studies.assemble import map_only

_FAR_APART = 300  # metres: twice the widest spacing at which matching has been checked


class Fitting:
    """A fit with its inputs read and checked."""

    def __init__(self, opened: Opened, graph: Any = None) -> None:
        self._name, self._file = opened.name, parse_fit(opened)
        self._sources = Sources(opened.folder, opened.objects.tables, opened.objects.named)
        self._settings, behavior = self._file.fit, self._file.fit.model
        if self._file.output.tables == "parquet":
            require("pyarrow", extra="parquet", purpose="Writing Parquet")
        # As it was written, since only the numbers that are given are fitted.
        self._model = _without_none(plain_value(opened.data["fit"]["model"]))
        self._free = self._free_parameters()
        check_labels(self._file.output.labels, {}, parameters(self._model))
        if graph is None and not (self._file.map.file or self._file.map.grid):
            raise InputError(
                f'{self._name} has no map. Add [map] with file = "...", or in Python pass graph=.'
            )
        # Given a map, this reads only the experiment's [map].
        self._roadmap = roadmap = make_roadmap(cast(Experiment, self._file), self._sources, graph)
        self._graph = None if graph is None else graph_hash(roadmap)
        if any(part.by_step(roadmap, self._sources) for part in behavior.parts()):
            raise InputError(f"{WHERE} changes by step. Give the same for all steps.")
        legal = legal_moves_for(roadmap, weighed_attributes(behavior.parts(), {}))
        nothing = np.zeros(len(roadmap.tails), bool)
        self._network = Network(legal, behavior.preferences(WHERE), nothing)
        self._notes = list(roadmap.notes)
        self._warnings = roadmap.warnings + self._network.warnings
        self._walker, self._unmatched = Walker(legal), dict[str, str]()
        walks = self._read(self._settings.trips) if self._settings.trips else self._match()
        # In an order of their own: neither the model nor a file's rows decide which are held out.
        walks.sort(key=lambda walk: ([(v.node, v.link) for v in walk.visits], walk.name))
        self.walks = self._by_junction(walks)
        now = self._sources.hashes | {"graph": self._graph}
        refuse(
            [
                f"{name} has changed since this fit. Restore it, or use the fit's own file."
                for name, digest in opened.hashes.items()
                if now.get(name) != digest
            ]
        )

    def _free_parameters(self) -> list[str]:
        known = list(parameters(self._model))
        if not known:
            raise InputError(
                f"{self._name}: {WHERE} has no number to fit. Give a first guess, as in "
                "reward = { per_second = -0.01 }."
            )
        refuse(
            [
                f"{self._name}: fit.fixed names {name!r}, which is no parameter of the model. "
                f"{suggest(name, known)}"
                for name in self._settings.fixed
                if name not in known
            ]
        )
        return [name for name in known if name not in self._settings.fixed]

    def _read(self, file: str) -> list[Walk]:
        past = self._sources.read(read_trips, file, self._settings.part(TableOptions))
        walks = [w for w in self._walker.walks(past, self._settings.fill_gaps) if w.steps]
        refuse(
            [
                f"{walk.visits[0].place}: trip {walk.name!r} is impossible: {cause}, and a car "
                "stops on its first arrival. Split the trip in two, or remove it."
                for walk in walks
                if (cause := self._early_arrival(walk))
            ]
        )
        if not walks:
            raise InputError(f"{past.path}: no trip makes a move. Give each two nodes or more.")
        if gaps := [size for walk in walks for size in walk.gaps]:
            self._notes.append(
                f"{past.path.name}: gaps filled: {len(gaps):,}, with {sum(gaps):,} links. They "
                "count as observed, which favours the quickest way."
            )
        return walks

    def _early_arrival(self, walk: Walk) -> str:
        *before, end = (visit.node for visit in walk.visits)
        return f"it is at {self._roadmap.nodes[end]!r} before it ends there" * (end in before)

    def _match(self) -> list[Walk]:
        settings, walks = self._settings, []
        matcher = Matcher(self._network.legal, settings.gps_noise)
        read = self._sources.read(read_traces, str(settings.traces), settings.part(TableOptions))
        for trace in read.traces:
            try:
                links = matcher.links(trace)
            except NoMatchError as cause:
                self._unmatched[trace.name] = str(cause)
                continue
            try:
                walk = self._walker.walk(trace.name, self._walker.along(links, [""] * len(links)))
            except InputError:
                self._unmatched[trace.name] = "it makes a banned run of turns"
                continue
            if early := self._early_arrival(walk):
                self._unmatched[trace.name] = early
            else:
                walk.visits = [visit._replace(place=trace.place) for visit in walk.visits]
                walks.append(walk)
        causes = some([f"{name!r} ({cause})" for name, cause in self._unmatched.items()], 3)
        if not walks:
            raise InputError(
                f"No trace matches the map: {causes}. Check that x is the longitude, that the map "
                "covers the traces, and that gps_noise is large enough."
            )
        matched = (trace for trace in read.traces if trace.name not in self._unmatched)
        if sparse := [repr(t.name) for t in matched if matcher.longest_step(t) > _FAR_APART]:
            self._warnings.append(
                f"Trace {some(sparse)} has positions over {_FAR_APART} m apart. The way between "
                "them is a guess that counts as observed. Split such a trace there, or remove it."
            )
        if causes:
            self._warnings.append(
                f"{len(self._unmatched):,} of {len(read.traces):,} traces do not match the map, "
                f"and are left out: {causes}. The table unmatched lists each."
            )
        return walks

    def _by_junction(self, walks: list[Walk]) -> list[Walk]:
        """Only a recursive logit chooses among parallel links. For others, any of them fits."""
        if any(isinstance(part, RecursiveLogit) for part in self._settings.model.parts()):
            return walks
        for walk in walks:
            visits = [visit._replace(link=NO_LINK) for visit in walk.visits]
            walk.steps = self._walker.walk(walk.name, visits).steps
        return walks

    def likelihood(self, walks: list[Walk], model: dict[str, Any] | None = None) -> Likelihood:
        """Of some trips. `model` gives another first guess."""
        observed, kind = Observed(self._network.legal, walks), likelihood_of(self._model["kind"])
        return kind(model or self._model, self._free, self._network, self._sources, observed)

    def run(self) -> Fit:
        """Estimate, or raise an error that says why there is no estimate."""
        likelihood = self.likelihood(self.walks)
        best = estimate(likelihood, likelihood.start())
        held_out, scores = self._hold_out(best)
        value = likelihood(best.x)
        assert value is not None
        summary = {
            "log_likelihood": best.log_likelihood,
            "trips": len(self.walks),
            "held_out_log_likelihood": scores,
            "held_out_trips": int(held_out.sum()),
            "gaps_filled": sum(len(walk.gaps) for walk in self.walks),
            "links_filled": sum(sum(walk.gaps) for walk in self.walks),
            "unmatched": len(self._unmatched),
        }
        drawing, nodes = map_only(self._roadmap), likelihood.observed
        names, links = drawing.map_nodes["node"].to_numpy(), self._network.legal.links
        observed, predicted = (
            np.bincount(links, use, len(self._roadmap.tails)) for use in likelihood.use(best.x)
        )
        use = {"observed": observed.round(9), "predicted": predicted.clip(0)}
        trips = {
            "trip": [walk.name for walk in self.walks],
            "origin": names[nodes.origins],
            "destination": names[nodes.destinations],
            "links": [len(walk.steps) for walk in self.walks],
            "links_filled": [sum(walk.gaps) for walk in self.walks],
            "log_likelihood": value.by_trip,
            "held_out": held_out,
        }
        tables = {
            "estimates": self._estimates(best),
            "summary": pd.DataFrame([summary]),
            "trips": pd.DataFrame(trips).infer_objects(),
            "link_use": drawing.map_links[["link", "from", "to"]].assign(**use),
        }
        if self._unmatched:
            tables["unmatched"] = pd.DataFrame(self._unmatched.items(), columns=["trip", "cause"])
        return Fit(tables | drawing.tables, self._facts(likelihood) | drawing.run)

    def _estimates(self, best: Estimate) -> Any:
        fitted = dict(zip(self._free, zip(best.values, best.std_errors, strict=True), strict=True))
        rows = [
            (name, *fitted.get(name, (given.value, math.nan)), name not in fitted)
            for name, given in parameters(self._model).items()
        ]
        return pd.DataFrame(rows, columns=["parameter", "estimate", "std_error", "fixed"])

    def _hold_out(self, best: Estimate) -> tuple[Any, float]:
        """Which trips are held out, and their log-likelihood by a fit to the others."""
        count = len(self.walks)
        order = np.random.default_rng(self._file.seed).permutation(count)
        held_out = order < min(round(self._settings.held_out * count), count - 1)
        if not held_out.any():
            return held_out, math.nan
        kept, apart = ([self.walks[i] for i in np.flatnonzero(m)] for m in (~held_out, held_out))
        model = with_values(self._model, dict(zip(self._free, best.values, strict=True)))
        try:
            training = self.likelihood(kept, model)
            values = estimate(training, training.start()).values
            scoring = self.likelihood(apart)
            value = scoring(scoring.point(values))
            if value is None:
                raise InputError("Their estimates are not well posed for the held-out trips.")
        except InputError as error:
            self._warnings.append(
                f"There is no held-out log-likelihood, as the other {len(kept):,} trips do not "
                f"suffice alone. {error}"
            )
            return held_out, math.nan
        return held_out, float(value.by_trip.sum())

    def _facts(self, likelihood: Likelihood) -> dict[str, Any]:
        """For run.json."""
        sources, settings = self._sources, plain_value(self._file)
        settings["fit"]["model"] = self._model
        used = ["matplotlib", *["leuvenmapmatching"] * bool(self._settings.traces)]
        packages = versions() | {name: metadata.version(name) for name in used}
        return {
            "format": FORMAT,
            "navsim": packages.pop("navsim"),
            "name": self._name,
            "paper": False,
            "experiment": settings | {"sweep": {}},
            "input_folders": [sources.folder.as_posix()],
            "inputs": dict(sorted(sources.hashes.items())),
            "graph": self._graph,
            "packages": {"python": platform.python_version()} | packages,
            "failed": [],
            "notes": list(dict.fromkeys(self._notes + sources.notes + likelihood.notes)),
            "warnings": list(
                dict.fromkeys(self._warnings + sources.warnings + likelihood.warnings)
            ),
        }


def _without_none(value: Any) -> Any:
    """In Python, None stands for a key that is not given. TOML cannot say it."""
    if isinstance(value, dict):
        return {key: _without_none(inner) for key, inner in value.items() if inner is not None}
    return list(map(_without_none, value)) if isinstance(value, list) else value
