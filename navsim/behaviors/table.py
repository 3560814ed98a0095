"""`table`: pmfs that users already have, as rows, a matrix or a .npy array."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from navsim.behaviors.base import Advice, AnyBehavior, Behavior, every_step
from navsim.behaviors.context import Context
from navsim.control.arrays import SUM_TOLERANCE
from navsim.control.moves import Bools, Floats, Ints
from navsim.errors import InputError, refuse, some
from navsim.files import TableOptions, read_array, read_matrix, read_table
from navsim.roads.roadmap import RoadMap
from navsim.sources import Sources


@dataclass(frozen=True)
class PmfTable:
    """The non-zero entries of a file. A layer is a step of a table, or a service of an array."""

    path: Path
    names: list[str]
    tails: Ints
    heads: Ints
    chances: Floats
    layers: Ints
    lines: Ints | None  # None for a matrix or an array
    stacked: int  # how many services an array of shape (services, n, n) holds, else 0
    numbered: bool  # the file names no nodes, so they are 0..n−1
    notes: list[str]

    def place(self, entry: int) -> str:
        if self.lines is not None:
            return f"{self.path}, line {self.lines[entry]}"
        layer = f", index {self.layers[entry]}" if self.stacked else ""
        return f"{self.path}{layer}, row {self.names[self.tails[entry]]}"


def read_pmfs(path: Path, options: TableOptions) -> PmfTable:
    """Read and check pmfs: rows, a matrix or an array."""
    if ".npy" in [suffix.lower() for suffix in path.suffixes]:
        table = _from_array(path, None, read_array(path))
    elif matrix := read_matrix(path, options=options):
        table = _from_array(path, *matrix)
    else:
        table = _from_rows(path, options)
    _, firsts, row = np.unique(
        table.layers * len(table.names) + table.tails, return_index=True, return_inverse=True
    )
    sums = np.bincount(row, table.chances)
    refuse(
        [
            f"{table.place(first)}: the probabilities from {table.names[table.tails[first]]!r} add "
            f"up to {total:.10g}, not 1. Divide them by their sum, and keep 7 decimals or more."
            for first, total in sorted(zip(firsts, sums, strict=True))
            if abs(total - 1) > SUM_TOLERANCE
        ]
    )
    return table


def _from_array(path: Path, names: list[str] | None, array: Floats) -> PmfTable:
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or not array.size:
        raise InputError(f"{path} has shape {array.shape}. Give (n, n) or (services, n, n).")
    stack = array.reshape(-1, *array.shape[-2:])
    layers, tails, heads = np.nonzero(stack)
    labels = names or [str(i) for i in range(stack.shape[-1])]
    chances, stacked = stack[layers, tails, heads], len(stack) if array.ndim == 3 else 0
    table = PmfTable(path, labels, tails, heads, chances, layers, None, stacked, not names, [])
    refuse(
        [
            f"{table.place(i)}, column {labels[heads[i]]}: the probability is {chances[i]}. "
            "Give one between 0 and 1."
            for i in np.flatnonzero(~np.isfinite(chances) | (chances < 0)).tolist()
        ]
    )
    return table


def _from_rows(path: Path, options: TableOptions) -> PmfTable:
    columns = ["from", "to", "probability"]
    table = read_table(path, required=columns, optional=["step"], options=options)
    chances = table.numbers("probability", least=0)
    steps = table.numbers("step", least=1) if "step" in table else np.ones(len(table))
    pairs = list(zip(table.text("from"), table.text("to"), strict=True))
    seen: dict[tuple[float, str, str], int] = {}
    for row, (step, pair) in enumerate(zip(steps.tolist(), pairs, strict=True)):
        if step % 1 > 0:
            table.fault(row, f"step {step:g} is not a whole number.")
        if (line := seen.setdefault((step, *pair), table.lines[row])) != table.lines[row]:
            table.fault(row, f"line {line} has {pair[0]!r} to {pair[1]!r} too. Keep one of them.")
    table.check()
    given = np.unique(steps)
    if given[-1] != len(given):
        missing = int(np.argmax(given != np.arange(1, len(given) + 1))) + 1
        raise InputError(f"{path} has no rows for step {missing}. Give every step from 1 on.")
    names, ends = np.unique(pairs, return_inverse=True)
    held = chances > 0
    tails, heads = ends.reshape(-1, 2)[held].T
    layers, lines = steps[held].astype(int) - 1, np.array(table.lines)[held]
    return PmfTable(
        path, names.tolist(), tails, heads, chances[held], layers, lines, 0, False, table.notes
    )


class Tabled(Behavior, TableOptions):
    """The pmfs in a file, with a `fallback` where it has no row."""

    file: str
    index: Annotated[int, Field(strict=True, ge=0)] | None = None
    fallback: AnyBehavior | None = None
    plans: ClassVar[bool] = False

    @model_validator(mode="after")
    def _avoids_nothing(self) -> Self:
        if self.avoid:
            raise ValueError("a table is taken as it is, and cannot avoid links. Edit the table.")
        return self

    def load(self, sources: Sources) -> PmfTable:
        return sources.read(read_pmfs, self.file, self.part(TableOptions))

    def pairs(self, sources: Sources) -> list[tuple[str, str]]:
        table = self.load(sources)
        ends = np.unique(np.column_stack([table.tails, table.heads]), axis=0).tolist()
        return [(table.names[tail], table.names[head]) for tail, head in ends]

    def by_step(self, roadmap: RoadMap, sources: Sources) -> bool:
        table = self.load(sources)
        return not table.stacked and bool(table.layers.any())

    def pmfs(self, context: Context, allowed: Bools) -> Advice:
        table, space = self.load(context.sources), context.space
        nodes = self._nodes(table, context)
        if table.stacked:
            if self.index is None or self.index >= table.stacked:
                raise InputError(
                    f"{context.where}: {table.path} holds {table.stacked} behaviors. "
                    f"Choose one with index = 0 to {table.stacked - 1}."
                )
            layers = [self.index]
        elif self.index is not None:
            raise InputError(f"{context.where}: {table.path} holds one behavior. Remove index.")
        else:
            layers = list(range(table.layers.max(initial=0) + 1))
        weights = [self._weights(table, layer, nodes, context) for layer in layers]
        weights = [context.on_best_links(step) for step in weights]
        if context.avoids:
            weights = [step * (allowed | ~space.on_road) for step in weights]
        blanks = [space.moves.sum_out(step) == 0 for step in weights]
        if self.fallback is not None:
            spare = self.nested("fallback", context).pmfs
        elif context.known.closed.any():
            spare = [context.fastest_way()]  # a diversion may lead where the table is blank
        else:
            # Stands in where no car can be.
            spare = [space.spread(allowed)]
        count = max(len(weights), len(spare))
        steps = (every_step(part, count, context.where) for part in (weights, blanks, spare))
        return Advice(
            [
                np.where(blank[space.moves.tails], other, space.spread(own))
                for own, blank, other in zip(*steps, strict=True)
            ]
        )

    def blank_states(self, context: Context) -> list[Bools]:
        """For each step, the states from which the table says nothing."""
        table, space = self.load(context.sources), context.space
        nodes = self._nodes(table, context)
        layers = [self.index] if self.index is not None else range(table.layers.max(initial=0) + 1)
        needed = space.moves.sum_out(space.onward.astype(float)) > 0
        if space.destination is None:
            needed[:] = True
        return [
            needed & (space.moves.sum_out(self._weights(table, layer, nodes, context)) == 0)
            for layer in layers
        ]

    def _nodes(self, table: PmfTable, context: Context) -> Ints:
        roadmap = context.space.roadmap
        nodes = [roadmap.lookup(name) for name in table.names]
        if table.numbered and (None in nodes or len(nodes) != len(roadmap.nodes)):
            raise InputError(
                f"{table.path} is a matrix over the nodes 0 to {len(nodes) - 1}, but the map's are "
                f"{some(roadmap.nodes)}. Label the rows and columns of a CSV matrix, or give rows "
                "of from, to and probability."
            )
        faults = []
        for name in [i for i, node in enumerate(nodes) if node is None][:50]:
            entries = np.flatnonzero((table.tails == name) | (table.heads == name))
            place = table.place(entries[0]) if len(entries) else table.path
            faults.append(f"{place}: {roadmap.no_such_node(table.names[name])}")
        refuse(faults)
        return np.array(nodes)

    def _weights(self, table: PmfTable, layer: int, nodes: Ints, context: Context) -> Floats:
        space, n = context.space, len(context.space.roadmap.nodes)
        entries = np.flatnonzero(table.layers == layer)
        tails, heads = nodes[table.tails[entries]], nodes[table.heads[entries]]
        moves, absorbed = space.find(tails, heads), space.absorbed[tails]
        if (absorbed & (heads != tails)).any():
            context.notes.append(
                f"{table.path.name}: the row of the destination is not used, since cars stay "
                "there." + " trip.absorb = false keeps it." * (context.ends is None)
            )
        refuse(
            [
                f"{table.place(entries[i])}: "
                + (
                    f"{space.name(heads[i])} is a zone, which no route may pass through."
                    if space.roadmap.zones[heads[i]]
                    else f"no road leads from {space.name(tails[i])} to {space.name(heads[i])}. "
                    "Remove the move, or allow such moves with trip.jumps = true."
                )
                for i in np.flatnonzero((moves < 0) & ~absorbed)
            ]
        )
        weights = np.zeros(len(space.moves))
        weights[moves[~absorbed]] = table.chances[entries[~absorbed]]
        for state in range(n, space.state_count):
            # After an approach with banned turns, the node's other moves share their mass.
            row = np.flatnonzero(tails == space.node_of_state[state])
            if len(row):
                found = space.find(np.full(len(row), state), heads[row])
                weights[found[found >= 0]] = table.chances[entries[row[found >= 0]]]
        return weights
