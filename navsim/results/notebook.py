"""Results as a notebook shows them."""

from html import escape

from navsim.results.printing import Printed

_MOST_ROWS = 60
_MOST_WARNINGS = 5


def html(name: str, table: Printed, tables: list[str], warnings: list[str]) -> str:
    """The printed summary, the first warnings, and the names of the tables."""

    def row(cells: list[str], tag: str) -> str:
        sides = ["left"] * table.words + ["right"] * (len(cells) - table.words)
        parts = zip(cells, sides, strict=True)
        return "".join(f'<{tag} style="text-align:{s}">{escape(c)}</{tag}>' for c, s in parts)

    rows = [row(table.headers, "th"), *(row(cells, "td") for cells in table.rows[:_MOST_ROWS])]
    more = f" The first {_MOST_ROWS} of {len(table.rows):,} rows." * (len(table.rows) > _MOST_ROWS)
    lines = [table.caption + more, *(f"Warning: {w}" for w in warnings[:_MOST_WARNINGS])]
    lines.append(f"Tables: {', '.join(tables)}")
    body = "".join(f"<tr>{cells}</tr>" for cells in rows)
    after = "".join(f"<p>{escape(line)}</p>" for line in lines)
    return f"<div><b>Results of {escape(name)}</b><table>{body}</table>{after}</div>"
