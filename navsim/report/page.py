"""report.html: one file, with its figures, data, style and scripts inside."""

import base64
import json
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

import jinja2

from navsim.figures.gallery import Picture
from navsim.report.atlas import atlas
from navsim.report.contents import other_files, table_guide
from navsim.report.question import facts, policy_guide, question
from navsim.results.failures import failures_of
from navsim.results.fit import Fit, is_fit, main_table
from navsim.results.names import REPORT
from navsim.results.printing import Printed, printed_comparison
from navsim.results.results import Results

MOST_BYTES = 9_000_000  # so that it can be mailed
_SHARE_FOR_PICTURES = 0.4
_MOST_ROWS, _MOST_MESSAGES, _MOST_LETTERS = 300, 100, 2000
_MOST_LETTERS_OF_SETTINGS = 50_000


def write_report(results: Results, folder: Path, pictures: Sequence[Picture]) -> None:
    """`folder` holds the run's other files, or the figures at least."""
    (folder / REPORT).write_text(page(results, pictures, folder), encoding="utf-8")


def page(results: Results, pictures: Sequence[Picture], folder: Path) -> str:
    """The page. The map gets the room that the rest leaves."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("navsim.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters["base64"] = lambda content: base64.b64encode(content).decode()
    template, run = templates.get_template("page.html"), results.run
    settings = json.dumps(run["experiment"], indent=1, ensure_ascii=False)
    faults = [picture.fault for picture in pictures if picture.fault]
    parts = {
        "run": run,
        "question": question(results),
        "facts": facts(results),
        "policies": policy_guide(results),
        "tables": _main_tables(results),
        "behavior": Fit(results.tables, run).toml if is_fit(run) else "",
        "warnings": _messages([*faults, *_errors(results), *results.warnings]),
        "notes": _messages(results.notes),
        "pictures": _within_room([picture for picture in pictures if not picture.fault]),
        "guide": table_guide(results),
        "files": other_files(results, folder),
        "settings": _cut(settings, _MOST_LETTERS_OF_SETTINGS),
        "most_rows": _MOST_ROWS,
    }
    room = MOST_BYTES - len(template.render(parts, atlas={}).encode())
    return template.render(parts, atlas=atlas(results, room))


def _within_room(pictures: Sequence[Picture]) -> list[Picture]:
    """Those that do not fit keep their captions."""
    sizes = accumulate(len(picture.png) * 4 / 3 for picture in pictures)
    fits = (size <= _SHARE_FOR_PICTURES * MOST_BYTES for size in sizes)
    return [p if fit else p._replace(png=b"") for p, fit in zip(pictures, fits, strict=True)]


def _main_tables(results: Results) -> list[Printed]:
    main = main_table(results, plain=True)
    return [main, printed_comparison(results)] if results.run["paper"] else [main]


def _errors(results: Results) -> list[str]:
    if is_fit(results.run):
        return []
    failures: Any = failures_of(results)
    return [
        f"{row.policy or 'Every policy'} failed at point {row.point}: {row.error}"
        for row in failures.drop_duplicates(["policy", "error"]).itertuples()
    ]


def _messages(messages: list[str]) -> list[str]:
    more = len(messages) - _MOST_MESSAGES
    kept = [_cut(message, _MOST_LETTERS) for message in messages[:_MOST_MESSAGES]]
    return kept + [f"There are {more:,} more in the result folder."] * (more > 0)


def _cut(text: str, letters: int) -> str:
    return text if len(text) <= letters else f"{text[:letters]}… (run.json has the rest)"
