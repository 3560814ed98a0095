"""A plain fleet simulator, written from docs/fleets.md. It shares no code with navsim.

Its cars follow `shortest` behaviors with no noise, so it draws no random numbers: it raises `Tie`
where a car would need one. Times must be exact in floating point, as halves and quarters are.
"""

import heapq
import itertools
import math
from collections import Counter

import networkx as nx

INCIDENTS, MEASURING, PUBLICATION, CARS = range(4)  # The order at one instant.
CLOSED = 2**30  # Dearer than any way, so that a way has the fewest closed links first.


class Tie(Exception):
    """Two moves are equally good."""


class Road:
    """One link: the cars on it, and those that wait to enter."""

    def __init__(self, start, end, attributes):
        self.start, self.end, self.attributes = start, end, attributes
        self.cars, self.admitted = [], []
        self.line, self.beside = [], []  # Cars beside the road wait for their one place in line.
        self.next_exit = -math.inf
        self.closed, self.time, self.headway = False, attributes["time"], None

    def is_full(self):
        return len(self.cars) + len(self.admitted) >= self.attributes.get("storage", math.inf)

    def travel_time(self, now):
        free = self.next_exit
        for car in self.cars:
            leaves = now + (now - car.since) if car.wants else max(now, car.ready, free)
            free = leaves + self.headway
        each = max(self.headway, self.time / self.attributes.get("storage", math.inf))
        starting = [car for car in self.line + self.beside if not car.road]
        return max(self.time, free - now) + each * len(starting)


class Car:
    """`road` is the one that it is on, if any; `wants` is the one that it is in line for."""

    def __init__(self, number, depart, origin, destination, behavior):
        self.number, self.depart, self.behavior = number, depart, behavior
        self.node, self.destination = origin, destination
        self.road = self.last = self.wants = self.admitted_to = self.arrive = None
        self.ready = self.since = None
        self.seen, self.driven, self.status = set(), [], "unfinished"


class Simulation:
    """Runs `cars`, each (depart, origin, destination, behavior), in order of departure."""

    def __init__(
        self, graph, behaviors, incidents, cars, until=None, most_moves=1000, u_turns=True
    ):
        self.roads = [Road(*edge) for edge in graph.edges(data=True)]
        self.out = {node: [r for r in self.roads if r.start == node] for node in graph}
        self.turns = {road: self.legal_turns(graph, road, u_turns) for road in self.roads}
        self.behaviors, self.incidents, self.most_moves = behaviors, incidents, most_moves
        self.cars = [Car(number, *car) for number, car in enumerate(cars)]
        self.events, self.order, self.waiting = [], itertools.count(), []
        self.reports, self.plans, self.counts = {}, {}, Counter()

        changes = {0} | {i.get(key, 0) for i in incidents for key in ("start", "end")}
        for time in changes:
            self.at(time, INCIDENTS, self.apply_incidents)
        lives = {name: b["live"] for name, b in behaviors.items() if "live" in b}
        for name, live in lives.items():
            self.at(-live["delay"] % live["interval"], MEASURING, self.measure, name)
        for car in self.cars:
            self.wake(car, car.depart)

        # News never ends, so stop when only waiting cars are left and all have heard the last.
        lag = max((live["interval"] + live["delay"] for live in lives.values()), default=0)
        self.busy_until = max(changes)
        while self.events and (until is None or self.events[0][0] <= until):
            self.now, _, _, _, action, arguments = heapq.heappop(self.events)
            action(*arguments)
            going = sum(car.status == "unfinished" for car in self.cars)
            if going == len(self.waiting) and self.now > self.busy_until + 2 * lag:
                break
        self.now = self.now if until is None else until
        for car in self.waiting:
            if not self.has_way(car, without=self.closed_for_good()):
                car.status = "stranded"

    def at(self, time, phase, action, *arguments, number=0):
        heapq.heappush(self.events, (time, phase, number, next(self.order), action, arguments))

    def wake(self, car, time):
        self.at(time, CARS, self.act, car, number=car.number)

    # The map

    def legal_turns(self, graph, road, u_turns):
        if graph.nodes[road.end].get("zone"):
            return []
        banned = graph.graph["banned_turns"]
        legal = [r for r in self.out[road.end] if (road.start, road.end, r.end) not in banned]
        onward = [r for r in legal if r.end != road.start]
        dead_end = all(graph.nodes[r.end].get("zone") for r in onward)
        return legal if u_turns or dead_end else onward

    def moves(self, car):
        return self.turns[car.last] if car.last else self.out[car.node]

    def costs_to(self, destination, cost):
        """The least cost from the start of each road in `cost`, by that road."""
        back = nx.DiGraph()
        back.add_node("end")
        for road in cost:
            for onward in ["end"] if road.end == destination else self.turns[road]:
                back.add_edge(onward, road, weight=cost[road])
        return nx.single_source_dijkstra_path_length(back, "end")

    def has_way(self, car, without=()):
        costs = self.costs_to(car.destination, {r: 1 for r in self.roads if r not in without})
        return any(road in costs for road in self.moves(car))

    # Incidents and news

    def in_force(self, road, time):
        return [
            i
            for i in self.incidents
            if (i["from"], i["to"]) == (road.start, road.end)
            and i.get("start", 0) <= time < i.get("end", math.inf)
        ]

    def is_closed(self, road, time):
        return any(i.get("closed") for i in self.in_force(road, time))

    def closed_for_good(self):
        times = [self.now, *(i["end"] for i in self.incidents if i.get("end", 0) > self.now)]
        return [road for road in self.roads if all(self.is_closed(road, t) for t in times)]

    def apply_incidents(self):
        for road in self.roads:
            incidents = self.in_force(road, self.now)
            slower = math.prod(i.get("time_factor", 1) for i in incidents)
            narrower = math.prod(i.get("capacity_factor", 1) for i in incidents)
            road.time = road.attributes["time"] * slower
            road.headway = 3600 / (road.attributes["capacity"] * narrower)
            road.closed = self.is_closed(road, self.now)
            if road.closed:
                for car in road.line + road.beside:
                    self.counts["line closed"] += 1
                    car.wants = None
                    self.wake(car, self.now)
                road.line, road.beside = [], []
            else:
                for car in self.cars:
                    car.seen.discard(road)
        self.look_again()

    def measure(self, name):
        live = self.behaviors[name]["live"]
        times = {road: road.travel_time(self.now) for road in self.roads}
        closed = {road for road in self.roads if road.closed}
        self.at(self.now + live["delay"], PUBLICATION, self.publish, name, (times, closed))
        self.at(self.now + live["interval"], MEASURING, self.measure, name)

    def publish(self, name, report):
        self.reports[name] = report
        self.look_again()

    def look_again(self):
        for car in self.waiting:
            self.wake(car, self.now)
        self.waiting = []

    # At a junction

    def act(self, car):
        if car.admitted_to:
            return self.enter(car, car.admitted_to)
        if car.node == car.destination:
            car.arrive = self.now
            return self.finish(car, "arrived")
        if len(car.driven) == self.most_moves:
            return self.finish(car, "out of steps")
        if not car.driven and not self.has_way(car):
            return self.finish(car, "no route")
        road = self.choose(car)
        if road.closed:
            self.counts["waited"] += 1
            self.leave(car)
            self.waiting.append(car)
        elif road.is_full():
            self.get_in_line(car, road)
        else:
            self.enter(car, road)

    def choose(self, car):
        here = self.out[car.node]
        car.seen |= {road for road in here if road.closed}
        times, reported = self.reports.get(car.behavior, (None, set()))
        closed = car.seen | (reported - set(here))
        weight = self.behaviors[car.behavior].get("weight", "time")
        cost = {
            r: (times[r] if times else r.attributes[weight]) + CLOSED * (r in closed)
            for r in self.roads
        }
        key = (car.destination, *cost.values())
        if key not in self.plans:
            self.plans[key] = self.costs_to(car.destination, cost)
        costs = {road: self.plans[key].get(road, math.inf) for road in self.moves(car)}
        junctions = {road.end for road in costs if costs[road] == min(costs.values())}
        if len(junctions) > 1:
            raise Tie

        def rank(road):
            own = 0 if weight == "time" else road.attributes[weight]
            quickest = road.is_full(), road.travel_time(self.now), road.attributes["time"]
            return road.closed, own, quickest

        parallel = [road for road in costs if road.end in junctions]
        best = min(parallel, key=rank)
        self.counts["slower parallel link"] += cost[best] > min(cost[r] for r in parallel)
        self.counts["knew of a far closure"] += bool(closed - set(here))
        return best

    def get_in_line(self, car, road):
        car.wants, car.since = road, self.now
        if not car.road and (road.beside or any(not other.road for other in road.line)):
            self.counts["shared a place in line"] += 1
            road.beside.append(car)
            return
        road.line.append(car)
        self.counts["spilled back"] += bool(car.road)
        ring = [car]
        while road.cars and road.cars[0].wants and road.cars[0] not in ring:
            ring.append(road.cars[0])
            road = ring[-1].wants
        if road is car.road:
            self.counts["gridlocks"] += 1
            for member in ring:
                self.admit(member)

    def admit(self, car):
        road, car.admitted_to, car.wants = car.wants, car.wants, None
        road.line.remove(car)
        road.admitted.append(car)
        self.wake(car, self.now)

    def leave(self, car):
        road, car.road = car.road, None
        if not road:
            return
        self.busy_until = max(self.busy_until, self.now + road.headway)
        road.cars.remove(car)
        road.next_exit = self.now + road.headway
        if road.cars:
            self.wake(road.cars[0], max(road.cars[0].ready, road.next_exit))
        if not road.is_full():
            if road.beside and all(other.road for other in road.line):
                road.line.append(road.beside.pop(0))
            if road.line:
                self.admit(road.line[0])

    def enter(self, car, road):
        self.leave(car)
        if car.admitted_to:
            road.admitted.remove(car)
        car.road, car.last, car.node, car.admitted_to = road, road, road.end, None
        car.ready = self.now + road.time
        car.driven.append((self.now, road))
        road.cars.append(car)
        if len(road.cars) == 1:
            self.wake(car, max(car.ready, road.next_exit))

    def finish(self, car, status):
        self.leave(car)
        car.status = status
