"""Names in tables and folders, and what the modules that print results need of them."""

from typing import Any, Protocol

BY_GROUP = "travel_time:"  # then the policy that the cars follow
REGRET_BY_GROUP = "time_regret:"
OWN = "own:"  # then the name under which a user's process recorded it
SERVICE = "service:"  # an adviser in the tables `scores` and `advice`; then its name
MOST_DECISIONS = 1000  # in those tables, for one point and policy
REPORT = "report.html"
_ALWAYS_CSV = ("summary", "overview", "failures", "paper", "estimates")


class Tables(Protocol):
    """`Results`, which shows its own summary, and so cannot be imported to print one."""

    tables: dict[str, Any]
    run: dict[str, Any]


def table_file(results: Tables, name: str) -> str:
    """The name of a table's file in a result folder."""
    return (
        f"{name}.{'csv' if name in _ALWAYS_CSV else results.run['experiment']['output']['tables']}"
    )


def drivers_of(results: Tables) -> list[str]:
    """The policies that are drivers with memory, and whose values are all sampled."""
    own = results.run["experiment"].get("policies", {})
    ran = set(results.tables["summary"]["policy"])
    return [name for name, keys in own.items() if "driver" in keys and name in ran]
