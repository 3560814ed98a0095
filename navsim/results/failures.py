"""What the table `failures` says: in sentences, for whatever shows a mean."""

from collections.abc import Callable
from typing import Any

from navsim.results.names import Tables

WHOLE_POINT = ""  # in the column `policy`, where no policy has rows


def failures_of(results: Tables) -> Any:
    """The table, with no rows if nothing failed."""
    table = results.tables.get("failures")
    if table is None:
        return results.tables["summary"].iloc[:0].assign(error="")
    # In a folder of release 0.1.0, only whole points failed.
    return table if "policy" in table else table.assign(policy=WHOLE_POINT)


def failure_counts(failures: Any) -> dict[str, int]:
    """The number of failed points by policy, whole points first."""
    counts = failures["policy"].value_counts()
    return {policy: int(counts[policy]) for policy in sorted(counts.index)}


def failure_sentences(results: Tables, label: Callable[[str], str] = str) -> list[str]:
    """None if nothing failed. `label` words a policy's name."""
    total, counts = results.run["points"], failure_counts(failures_of(results))
    of_all = f"of {total:,} point{'s' * (total > 1)}"
    sentences = [
        f"{count:,} {of_all} failed, and the means leave {'it' if count == 1 else 'them'} out."
        if policy == WHOLE_POINT
        else f"{label(policy)} failed at {count:,} {of_all}, which its means leave out."
        for policy, count in counts.items()
    ]
    if counts.keys() - {WHOLE_POINT}:
        sentences.append("Means over different points are not comparable.")
    return sentences
