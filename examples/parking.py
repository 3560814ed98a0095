"""Parking in Helsinki, in the setting of Garrabé and Russo's CRAWLING. The car parks are made up.

Every trip ends at one more node, PARKED, which a short link joins to each car park. That link pays
a reward while the park has room. Once it is full the link is closed, so a car that comes is sent
on. Connected cars follow the reward; the others find out at the gate.
"""

import networkx as nx
import pandas as pd

import navsim

PARKED = "parked"
PARKS = {"station": "56438018", "north": "1371624247", "south": "1369465861"}


def street_map():
    graph = navsim.read_map("helsinki")
    graph.add_node(PARKED, **graph.nodes[PARKS["station"]])  # it needs some place on the map
    for park in PARKS.values():
        graph.add_edge(park, PARKED, time=0.0, length=0.0, capacity=3600.0)
    return graph


def towards(graph, destination, *, park):
    """A service: the fastest way to one car park, and in."""
    times = nx.shortest_path_length(graph, target=park, weight="time")
    weights = {park: {destination: 1.0}}
    for node in times.keys() - {park}:
        links = [
            (link["time"] + times[to], to)
            for _, to, link in graph.edges(node, data=True)
            if to in times
        ]
        weights[node] = {min(links)[1]: 1.0}
    return weights


def car_parks(simulation, *, places, reward):
    """Counts the cars in, and swaps a park's reward for a closure when it is full."""
    room, arrivals = dict(zip(PARKS.values(), places, strict=True)), simulation.arrivals()
    gates = {park: {"from": park, "to": PARKED} for park in room}
    offers = {p: simulation.add_incident(gate | {"reward": reward}) for p, gate in gates.items()}
    while True:
        park = (yield arrivals.get()).came_from
        room[park] -= 1
        if room[park] == 0:
            simulation.end_incident(offers[park])
            simulation.add_incident(gates[park] | {"closed": True})


EXPERIMENT = {
    "seed": 1,
    "fleet": {
        "demand": pd.DataFrame({"origin": ["1514631294"], "destination": [PARKED], "cars": [90]}),
        "end": 900,
        "departures": "poisson",
    },
    "target": {"kind": "shortest", "noise": 0.05},
    "services": [
        {"name": name, "kind": "function", "function": towards, "park": park, "noise": 0.05}
        for name, park in PARKS.items()
    ],
    "reward": {"per_second": -0.05},
    "processes": {"parks": {"function": car_parks, "places": [20, 20, 60], "reward": 20.0}},
    "study": {"replications": 5, "log": False},
    "sweep": {"fleet.connected": [0.0, 0.25, 0.5, 0.75, 1.0]},
}


def main():
    results = navsim.run(EXPERIMENT, graph=street_map())
    ax = navsim.figures.sweep_lines(results, measure="travel_time")
    navsim.figures.save(ax, "parking.png", width="double")
    return results


if __name__ == "__main__":
    print(main())
