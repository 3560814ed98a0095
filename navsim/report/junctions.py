"""What the page says of a junction. Numbers are rounded here, once, from their full values."""

import math
from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from navsim.control.types import ONLY
from navsim.errors import some
from navsim.results.labels import service_label
from navsim.results.names import MOST_DECISIONS, SERVICE
from navsim.results.points import rows_with
from navsim.results.results import Results

# By node, a card for each way of standing there: a title, a reason, and tables of text.
Cards = dict[Any, list[dict[str, Any]]]

_MOST_MOVES = 6
_DECIMALS = 3
_OTHERS = {"target": "target", "oracle": "oracle", "driven": "as driven"}
_CAUSES = (
    "it strays less from the target",
    "its move has the better reward",
    "it leads where less cost is to come",
)


class _Decision(NamedTuple):
    """Its rows of the table `scores`, by adviser. The services come first."""

    names: list[str]
    services: int
    kl: Any
    reward: Any
    ahead: Any
    score: Any
    criterion: Any
    share: Any
    tied: Any


def trip_cards(results: Results, policy: str, scores: Any, advice: Any) -> Cards:
    """From one point and policy's rows of `scores` and `advice`. The busiest state comes first."""
    advisers = scores["adviser"].unique().tolist()
    services = [name.removeprefix(SERVICE) for name in advisers if name.startswith(SERVICE)]
    names = [service_label(results, name) for name in services]
    names += [_OTHERS[name] for name in advisers[len(services) :]]
    numbers = [scores[name].to_numpy().reshape(-1, len(names)) for name in _Decision._fields[2:]]
    places = scores.iloc[:: len(names)].to_dict("records")
    moves = advice.groupby("state").indices
    pmfs, heads, links = (
        advice[advisers].to_numpy(float),
        advice["to"].tolist(),
        advice["link"].tolist(),
    )
    cards = defaultdict(list)
    for row in sorted(range(len(places)), key=lambda row: -places[row]["visits"]):
        place, decision = places[row], _Decision(names, len(services), *(n[row] for n in numbers))
        out = moves[place["state"]]
        # The policy's own row would repeat that of the one adviser that it follows.
        shown = len(names) - int(policy in ("target", "oracle") or (decision.share == 1).any())
        ways = _ways(place["node"], [heads[move] for move in out], [links[move] for move in out])
        cards[place["node"]].append(
            {
                "title": _title(place),
                "reason": _reason(policy, decision, place["ranked_by"]),
                "followed": np.flatnonzero(decision.share > 0).tolist(),
                "tables": [_advice(names[:shown], ways, pmfs[out]), _scores(decision, shown)],
            }
        )
    return cards


def _title(place: dict[str, Any]) -> str:
    parts = [f"from {place['came_from']}"] if place["came_from"] else []
    if isinstance(paid := place.get("collected"), str) and paid:
        parts.append(f"having collected {paid}")
    visits = _brief(place["visits"])
    if math.isnan(step := place.get("step", math.nan)):
        return ", ".join([*parts, f"passes per trip: {visits}"])
    when = f"at step {step:.0f}" + f" (its likeliest, with chance {visits})" * (place["visits"] > 0)
    return ", ".join([*parts, when])


def _ways(node: Any, heads: list[Any], links: list[int]) -> list[str]:
    return [
        "stay"
        if link < 0 and head == node
        else f"{head} (link {link})"
        if heads.count(head) > 1
        else str(head)
        for head, link in zip(heads, links, strict=True)
    ]


def _advice(names: list[str], ways: list[str], pmfs: Any) -> dict[str, Any]:
    if len(ways) > _MOST_MOVES:
        order = np.argsort(-np.nanmax(pmfs, axis=1), kind="stable")
        kept, rest = np.sort(order[: _MOST_MOVES - 1]), order[_MOST_MOVES - 1 :]
        ways = [*(ways[move] for move in kept), f"{len(rest)} others"]
        pmfs = np.vstack([pmfs[kept], pmfs[rest].sum(axis=0)])
    return _table("Next node", ways, names, pmfs.T)


def _scores(decision: _Decision, shown: int) -> dict[str, Any]:
    headers, columns = ["strays", "reward", "ahead", "score"], list(decision[2:6])
    ranked, score = decision.criterion[: decision.services], decision.score[: decision.services]
    if not (math.isnan(ranked[0]) or all(map(_alike, ranked, score))):
        headers, columns = [*headers, "ranked by"], [*columns, decision.criterion]
    return _table("Score (nats)", headers, decision.names[:shown], np.column_stack(columns))


def _table(corner: str, headers: list[str], names: list[str], numbers: Any) -> dict[str, Any]:
    rows = zip(names, numbers.tolist(), strict=False)
    return {"head": [corner, *headers], "rows": [[name, *map(_fixed, row)] for name, row in rows]}


def _reason(policy: str, decision: _Decision, ranked_by: str) -> str:
    names, count = decision.names, decision.services
    shares, scores = decision.share[:count], decision.score[:count]
    if ranked_by:
        return _why_it_won(decision, ranked_by)
    if not shares.any():
        return "This policy follows no service."
    if shares.max() < 1:
        drawn = [f"{names[i]} ({_brief(shares[i])})" for i in np.flatnonzero(shares)]
        why = " A mixture can stray less than any of its parts." * (policy == "blend")
        return f"This policy draws {some(drawn, 6)}.{why}"
    chosen, best = int(shares.argmax()), int(scores.argmin())
    reason = f"This policy {'always ' * policy.startswith(ONLY)}follows {names[chosen]}."
    if not _alike(scores[best], scores[chosen]):
        saving = _brief(scores[chosen] - scores[best])
        reason += f" Following {names[best]} for this one move would save {saving} nats."
    return reason


def _why_it_won(decision: _Decision, by: str) -> str:
    """For a policy that takes the service with the least of some criterion."""
    names, ranked = decision.names, decision.criterion[: decision.services]
    chosen = int(decision.share[: decision.services].argmax())
    winner, tied = names[chosen], np.flatnonzero(decision.tied)
    believing = by.startswith("believed")
    if np.isinf(ranked).all():
        return f"No service that may be used has a finite {by}. A car would follow {winner}."
    if len(ranked) == 1:
        return f"Only {winner} is offered."
    rival = min((i for i in range(len(ranked)) if i != chosen), key=lambda i: ranked[i])
    if len(tied):
        reason = f"These tie for the least {by}: {some([winner, *(names[i] for i in tied)], 6)}. "
        reason += f"The car follows {winner}{', as it is listed first' * int(chosen < tied[0])}."
    elif np.isinf(ranked[rival]):
        reason = f"The winner is {winner}: no other that may be used has a finite {by}."
    else:
        lead = f"its {by} is {_brief(ranked[rival] - ranked[chosen])} nats below"
        reason = f"The winner is {winner}: {lead} that of {names[rival]}"
        reason += "." if believing else f", mostly as {_cause(by, decision, chosen, rival)}."
    barred = np.flatnonzero(np.isinf(ranked) & np.isfinite(decision.score[: len(ranked)]))
    if len(barred) and not believing:
        unsafe = some([names[i] for i in barred])
        reason += f" The safety constraint rules out {unsafe}, here or further on."
    return reason


def _cause(by: str, decision: _Decision, chosen: int, rival: int) -> str:
    parts = [decision.kl, -decision.reward, *[decision.ahead] * (by == "score")]
    return _CAUSES[int(np.argmax([part[rival] - part[chosen] for part in parts]))]


def fleet_cards(results: Results, steps: Any) -> Cards:
    """From one run's log: what was decided at each of the busiest junctions."""
    busiest = steps["from"].value_counts().index[:MOST_DECISIONS]
    groups = rows_with(steps, "from", list(busiest)).groupby(["from", "service"], sort=False)
    means = groups[["kl", "reward", "regret"]].mean().assign(count=groups.size())
    rows = defaultdict(list)
    for (node, service), *numbers, count in means.sort_values(
        "count", ascending=False, kind="stable"
    ).itertuples():
        name = service_label(results, service) or "no service"
        rows[node].append([name, f"{count:,}", *map(_fixed, numbers)])
    head = ["Followed (means in nats)", "times", "strays", "reward", "regret"]
    card = {"title": "Over all cars and the whole run:", "reason": "", "followed": []}
    return {
        node: [card | {"tables": [{"head": head, "rows": each}]}] for node, each in rows.items()
    }


def _alike(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-9)


@lru_cache(maxsize=4096)  # few probabilities differ
def _fixed(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:z.{_DECIMALS}f}".replace("inf", "∞").replace("-", "−")


def _brief(value: float) -> str:
    return f"{value:.0f}" if 100 <= value < 1e9 else f"{value:.3g}".replace("inf", "∞")
