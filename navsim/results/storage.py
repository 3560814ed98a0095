"""Tables as files that read back the same, and that spreadsheets cannot mistake for formulas."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from navsim.errors import require

# A leading apostrophe marks text. It is itself marked, so that the marking can be undone.
_NEEDS_MARK = re.compile(r"[=+\-@\t\r']")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_NEEDS_QUOTES = re.compile(r'[,"\n\r]')
_ROWS_AT_ONCE = 100_000
TEXT, NODE = "text", "node"
# From 3.1 on, pandas reads every float exactly without being asked.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def encode_id(value: Any) -> Any:
    """A node's id as JSON can hold it. Kinds that it cannot hold become text."""
    if isinstance(value, tuple):
        return [encode_id(part) for part in value]
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float) else str(value)


def decode_id(value: Any) -> Any:
    """Undo `encode_id`."""
    return tuple(map(decode_id, value)) if isinstance(value, list) else value


def column_kinds(table: Any) -> dict[str, str]:
    """A NumPy type, TEXT, or NODE for ids that are neither all numbers nor all text."""
    return {
        name: column.dtype.name
        if column.dtype.kind in "biuf"
        else TEXT
        if pd.api.types.infer_dtype(column) in ("string", "empty")
        else NODE
        for name, column in table.items()
    }


def _map_distinct(column: Any, convert: Callable[[Any], Any], blank: str | None = None) -> Any:
    codes, distinct = pd.factorize(column)
    converted = np.fromiter([*map(convert, distinct.tolist()), blank], object, len(distinct) + 1)
    return converted[codes]


def _text_cell(value: Any) -> str:
    text = str(value)
    if _NEEDS_MARK.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_table(table: Any, path: Path) -> None:
    """Write CSV or Parquet, by the path's ending."""
    words = [name for name, kind in column_kinds(table).items() if kind in (TEXT, NODE)]
    if path.suffix != ".csv":
        require("pyarrow", extra="parquet", purpose="Writing Parquet")
        texts = {name: _map_distinct(table[name], str) for name in words}
        table.assign(**texts).to_parquet(path, index=False)
        return
    # Logs repeat few values many times. Spelling each once is several times quicker than to_csv.
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_text_cell, table)) + "\n")
        for first in range(0, len(table), _ROWS_AT_ONCE):
            columns = [
                _map_distinct(column, _text_cell if name in words else repr, "").tolist()
                for name, column in table.iloc[first : first + _ROWS_AT_ONCE].items()
            ]
            file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def read_table(path: Path, kinds: dict[str, str], nodes: dict[str, Any]) -> Any:
    """`nodes` gives the id that each text in a NODE column stands for."""
    words = [name for name, kind in kinds.items() if kind in (TEXT, NODE)]
    if path.suffix == ".csv":
        table = pd.read_csv(
            path,
            dtype=kinds | dict.fromkeys(words, object),
            keep_default_na=False,
            na_values={name: [""] for name in kinds if name not in words},
            encoding="utf-8",
            **_EXACT_FLOATS,
        )
        for name in words:
            table[name] = _map_distinct(table[name], lambda text: text.removeprefix("'"))
    else:
        require("pyarrow", extra="parquet", purpose="Reading Parquet")
        table = pd.read_parquet(path)
    for name in (name for name in words if kinds[name] == NODE):
        table[name] = _map_distinct(table[name], lambda text: nodes.get(text, text))
    return table.infer_objects()
