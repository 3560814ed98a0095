"""What each table and file of a result folder holds."""

from pathlib import Path
from typing import NamedTuple

from navsim.figures.reading import is_fleet
from navsim.results.fit import is_fit
from navsim.results.names import table_file
from navsim.results.results import Results

# In the order in which a reader is likely to want them.
_TABLES = {
    "estimates": "Each parameter's estimate and standard error.",
    "summary": "The main measures, for each point of the study and each policy.",
    "overview": "Means over trips and replications, and paired differences, with 95% intervals.",
    "paper": "The figures printed in the paper, beside those computed here.",
    "failures": "Each point or policy that failed, with its error.",
    "differences": "Each policy against the first: exactly, and paired car by car.",
    "days": "Travel time and the gap to equilibrium, on each day on which habits settle.",
    "learning": "The mean cost and regret of drivers with memory, trip after trip.",
    "scores": "At each junction, each adviser's score and its parts, and which was followed.",
    "advice": "At the same junctions, each adviser's probability of each move.",
    "likely_route": "The most likely route, move by move, and the chance of driving it so far.",
    "likely_ties": "The services that tie with the one followed, along that route.",
    "likely_pmfs": "The pmf that each move of that route is drawn from.",
    "routes": "The commonest routes of the sampled cars, with their exact shares.",
    "link_use": "How often a car is expected to drive each link.",
    "link_intervals": "Each link's flow, queue and travel time, in each interval of time.",
    "regret_by_node": "The part of the regret that arises at each node.",
    "regret_by_step": "The part of the regret that arises at each step.",
    "service_by_node": "How often each service is followed at each node.",
    "service_by_step": "The share of cars that follow each service at each step.",
    "service_by_time": "How often each service is followed, in each interval of time.",
    "cars": "Each car's trip: when it left and arrived, and what it cost.",
    "steps": "Each move of each logged car, with its service and cost.",
    "quantiles": "Quantiles of the sampled cars' cost, time and distance.",
    "convergence": "The sampled mean cost, as the number of cars grows.",
    "trips": "Each observed trip's log-likelihood, and whether it was held out.",
    "unmatched": "The traces that did not match the map, and why.",
    "incidents": "When and where each incident holds.",
    "gridlocks": "When and where a ring of full roads was released.",
    "changes": "What the experiment's own processes changed, and when.",
    "rewards": "The reward at each node that has one, at step 1.",
    "pmfs": "The pmfs of the target and the services, at step 1.",
    "map_nodes": "The map's nodes and their coordinates.",
    "map_links": "The map's links, with their times, lengths and shapes.",
}
_OF_A_FIT = {
    "summary": "The log-likelihood of all trips and of the held-out ones, and their counts.",
    "link_use": "How often the trips drove each link, and how often the fitted behavior would.",
}
_FILES = {
    "routes.geojson": "Routes, for a GIS.",
    "link_use.geojson": "Link use, for a GIS.",
    "queues.geojson": "Queues by interval, for a GIS.",
    "behavior.toml": "The fitted behavior, to paste into an experiment.",
    "figures/cars.gif": "An animation of the cars.",
    "*.rou.xml": "The cars' routes, for SUMO.",
}


class TableGuide(NamedTuple):
    """One table of the folder."""

    file: str
    rows: int
    holds: str
    columns: list[str]


def table_guide(results: Results) -> list[TableGuide]:
    """Every table of the results."""
    holds = _TABLES | (_OF_A_FIT if is_fit(results.run) else {})
    if is_fleet(results):
        holds["summary"] += " Means are over the cars that arrived."
    holds |= {name: "Added after the run." for name in results.tables if name not in holds}
    names = sorted(results.tables, key=list(holds).index)
    tables = ((name, results.tables[name]) for name in names)
    return [TableGuide(table_file(results, n), len(t), holds[n], list(t)) for n, t in tables]


def other_files(results: Results, folder: Path) -> dict[str, str]:
    """What is not a table: in the folder, or already listed in its run.json."""
    names = [*results.run.get("files", ()), *(p.relative_to(folder) for p in folder.rglob("*"))]
    found = {name: text for name, text in _FILES.items() if any(Path(n).match(name) for n in names)}
    return {
        "summary.tex, summary.md": "The main table, in LaTeX and in Markdown.",
        "figures/": "Each figure, with its caption (.txt) and a LaTeX snippet (.tex).",
        **found,
        "run.json": "Every setting, seed and version. navsim can run it again.",
    }
