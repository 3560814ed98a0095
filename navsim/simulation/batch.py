"""One run of a fleet on the compiled engine. SimPy's clock still brings the incidents and news."""

import math
from collections.abc import Collection
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from navsim.control.compiled import threads_for
from navsim.control.moves import Floats
from navsim.control.sampling import car_streams
from navsim.simulation import engine
from navsim.simulation.engine import NONE, Stop
from navsim.simulation.fleet import DECISION_COLUMNS, Log, Outcome, Scenario, Status
from navsim.simulation.guidance import Guidance
from navsim.simulation.incidents import Effect
from navsim.simulation.planning import FEWEST_MOVES, Question
from navsim.simulation.road import time_and_headway
from navsim.simulation.run import Run

_KEY, _ANSWER = numba.types.UniTuple(numba.int64, 4), numba.types.UniTuple(numba.int64, 2)


class BatchTraffic(Run):
    """Cars with the same policy, habit and destination are one asker, and share its answers."""

    def __init__(
        self, scenario: Scenario, follows: NDArray[Any], policies: Collection[str], *, logging: bool
    ) -> None:
        super().__init__(scenario, policies, logging=logging)
        self._follows, trips, names = follows, scenario.trips, sorted(policies)
        policy = np.sum([i * (follows == name) for i, name in enumerate(names)], axis=0)
        shape = (len(names), int(trips.habit.max()) + 1, int(trips.destination.max()) + 1)
        keys = np.ravel_multi_index((policy, trips.habit, trips.destination), shape)
        keys, askers = np.unique(keys, return_inverse=True)
        kinds = np.column_stack(np.unravel_index(keys, shape)).tolist()
        self._askers = [(names[policy], habit, end) for policy, habit, end in kinds]
        self._world = self._make_world(askers)
        self._progress = self._world.progress[0]
        self._log = np.empty(8 * len(askers), engine.ROW)
        self._decisions = np.empty((len(self._log) * logging, len(DECISION_COLUMNS)))
        self._seen_sets: list[frozenset[int]] = [frozenset()]
        self._seen_numbers = {self._seen_sets[0]: 0}
        self._answers = numba.typed.Dict.empty(_KEY, _ANSWER)
        self._slot_of: dict[Question, int] = {}
        self._slots = _empty_slots(0, 0, 0, max(len(scenario.planner.model.offered), 1))
        self._on_change()
        leaving = np.unique(askers[trips.possible]).tolist()
        self._require_solutions((self._askers[i][0], self._askers[i][2]) for i in leaving)

    def _make_world(self, askers: NDArray[Any]) -> engine.World:
        scenario, trips, roadmap = self.scenario, self.scenario.trips, self.navigator.roadmap
        cars, roads = np.zeros(len(askers), engine.CAR), np.zeros(len(roadmap.tails), engine.ROAD)
        cars["depart"], cars["asker"], cars["destination"] = trips.depart, askers, trips.destination
        cars["node"] = cars["state"] = trips.origin
        cars["stream"] = car_streams(scenario.seed, range(len(cars)))
        cars["road"], cars["end"], cars["limit"] = NONE, np.nan, scenario.most_moves or FEWEST_MOVES
        cars["status"] = np.where(trips.possible, Status.UNFINISHED, Status.NO_ROUTE)
        roads["time"], roads["headway"] = time_and_headway(
            roadmap.time, scenario.capacity, Effect()
        )
        roads["head"], roads["storage"] = roadmap.heads, scenario.storage
        roads["next_exit"] = roads["last_exit"] = -np.inf
        roads["line"] = roads["roadside"] = roads["blocked_by"] = NONE
        return engine.World(
            cars,
            roads,
            np.zeros(1, engine.PROGRESS),
            np.flatnonzero(trips.possible),
            np.empty(len(cars)),
            np.empty(len(cars), np.int64),
            np.empty(len(roads), np.int64),
            np.searchsorted(roadmap.tails, np.arange(len(roadmap.nodes) + 1)),
            np.zeros(len(roadmap.nodes), bool),
            np.full(len(self._askers), NONE),
        )

    def run(self) -> None:
        clock, until, progress = self.clock, self.scenario.until, self._progress
        while True:
            progress["wake_news"] = self.news.asleep
            before = min(clock.peek(), math.nextafter(until, math.inf))
            tables = (self._slots, self._answers, self._log, self._decisions)
            stop = engine.advance(self._world, *tables, before)
            clock.pass_to(float(progress["now"]))
            if stop != Stop.IN_TIME:
                self._attend(Stop(stop), int(progress["car"]))
            elif clock.peek() <= until:
                progress["now"] = clock.peek()
                clock.step()
            else:
                return

    def _attend(self, stop: Stop, number: int) -> None:
        world, car = self._world, self._world.cars[number]
        if stop == Stop.NEEDS_GUIDANCE:
            self._answer(number)
        elif stop == Stop.AT_LIMIT:
            policy, _, destination = self._askers[car["asker"]]
            scenario = self.scenario
            car["limit"] = scenario.most_moves or scenario.planner.most_moves(policy, destination)
            if car["moves"] >= car["limit"]:
                car["status"] = Status.OUT_OF_STEPS
        elif stop == Stop.LOG_FULL:
            rows = 3 * len(self._log) // 2 + 1
            self._log.resize(rows, refcheck=False)
            self._decisions.resize((rows * self.logging, len(DECISION_COLUMNS)), refcheck=False)
        elif stop == Stop.GRIDLOCK:
            self.gridlocks.append((self.clock.now, world.ring[: self._progress["ring"]].tolist()))
        else:
            self.news.wake(in_time_for_this_instant=False)

    def _question(self, number: int) -> tuple[Question, frozenset[int]]:
        car = self._world.cars[number]
        asker, seen = self._askers[int(car["asker"])], self._seen_sets[car["seen"]]
        return self._look(*asker, int(car["node"]), seen)

    def _answer(self, number: int) -> None:
        world, car = self._world, self._world.cars[number]
        question, seen = self._question(number)
        if not self._slot_of and threads_for(self.scenario.planner.work) > 1:
            self._prepare()
        if question not in self._slot_of:
            self._fill(len(self._slot_of), self.navigator.guidance(question))
            self._slot_of[question] = len(self._slot_of)
        if not (car["seen"] or world.special[car["node"]]):
            world.usual[car["asker"]] = self._slot_of[question]
            return
        if seen not in self._seen_numbers:
            self._seen_numbers[seen] = len(self._seen_sets)
            self._seen_sets.append(seen)
        places = (world.cars, world.roads, world.first_link, world.special)
        key = engine.question_key(*places, number, self.clock.now)
        self._answers[key] = self._slot_of[question], self._seen_numbers[seen]

    def _prepare(self) -> None:
        """The usual questions of the cars that are due at a junction before anything changes."""
        cars, roads = self._world.cars, self._world.roads
        due = cars[(cars["road"] != NONE) & (cars["ready"] < self.clock.peek())]
        askers = np.unique(due["asker"][roads["head"][due["road"]] != due["destination"]])
        ask = self.navigator.question
        self.navigator.prepare(ask(*self._askers[i], NONE, frozenset(), ()) for i in askers)

    def _fill(self, slot: int, guidance: Guidance) -> None:
        moves, (weights, pmfs) = guidance.space.moves, guidance.tables()
        n, m, count = moves.state_count, len(moves), len(pmfs)
        self._make_room(slot, n + 1, m)
        at_state, at_move = self._slots.at_state[slot], self._slots.at_move[slot, :m]
        at_state["first"][: n + 1] = moves.first
        for name in ("kl", "regret", "waits", "stuck"):
            at_state[name][:n] = getattr(guidance, name)
        at_move["link"], at_move["head"] = guidance.links, guidance.heads
        at_move["reward"], at_move["cost"] = guidance.reward, guidance.cost
        self._slots.weights[slot, :n, :count], self._slots.weights[slot, :n, count:] = weights, 0.0
        for service, pmf in enumerate(pmfs):
            self._slots.pmfs[slot, :m, service] = pmf

    def _make_room(self, slot: int, states: int, moves: int) -> None:
        old = self._slots
        slots, has_states, services = old.weights.shape
        has_moves = old.at_move.shape[1]
        if slot >= slots or states > has_states or moves > has_moves:
            # Destinations differ by a few moves.
            room = max(has_states, states), has_moves if moves <= has_moves else moves + moves // 16
            self._slots = _empty_slots(slots if slot < slots else 2 * slots + 1, *room, services)
            for new, held in zip(self._slots, old, strict=True):
                new[: len(held), : held.shape[1]] = held

    def _set_road(self, link: int, effect: Effect) -> None:
        normal = self.navigator.roadmap.time[link], self.scenario.capacity[link]
        engine.set_conditions(self._world, link, *time_and_headway(*normal, effect), effect.closed)

    def _travel_times(self) -> tuple[Floats, bool]:
        roads = self._world.roads
        times = engine.travel_times(roads, self.clock.now)
        return times, not roads["cars"].any() and np.array_equal(times, roads["time"])

    def _rank(self, link: int) -> tuple[bool, float]:
        return engine.rank(self._world.roads, link, self.clock.now)

    def _on_change(self) -> None:
        world, navigator = self._world, self.navigator
        self._slot_of.clear()
        self._answers.clear()
        world.usual[:], world.special[:] = NONE, False
        closed = self.conditions.closed.union(*(each.closed for each in self.news.latest.values()))
        world.special[[*navigator.parallel, *navigator.roadmap.tails[list(closed)]]] = True
        engine.wake_parked_cars(world)

    def outcome(self) -> Outcome:
        cars, rows = self._world.cars, self._log[: self._progress["rows"]]
        status = cars["status"].astype(int)
        for number in np.flatnonzero(cars["parked"]).tolist():
            status[number] = self._waiting_status(self._question(number)[0], cars["state"][number])
        return self._outcome(
            Log(*(rows[name] for name in Log._fields)),
            status,
            ended=True,
            trips=self.scenario.trips,
            follows=self._follows,
            decisions=self._decisions[: len(rows)],
            ends=cars["end"].copy(),
            costs=cars["cost"].copy(),
            held_back=cars["held_back"].copy(),
            made_do=cars["made_do"].copy(),
        )


def _empty_slots(slots: int, states: int, moves: int, services: int) -> engine.Slots:
    return engine.Slots(
        np.empty((slots, states), engine.AT_STATE),
        np.empty((slots, states, services)),
        np.empty((slots, moves), engine.AT_MOVE),
        np.empty((slots, moves, services)),
    )
