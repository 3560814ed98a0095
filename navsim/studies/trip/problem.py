"""The problem that a point of a trip experiment poses."""

from dataclasses import replace

import numpy as np

from navsim.behaviors.context import Context, Knowledge
from navsim.behaviors.horizon import auto_horizon
from navsim.behaviors.space import StateSpace
from navsim.control.horizon import ARRIVAL
from navsim.control.problem import Problem
from navsim.errors import InputError, some
from navsim.plans.maps import NO_MAP
from navsim.plans.study import Point, Study


def set_up(study: Study, point: Point) -> tuple[Context, Problem]:
    """The problem that a point poses, and its context."""
    variant, model = study.variants[point.combination], study.model(point)
    settings, trip, roadmap = (
        variant.experiment.trip,
        variant.trips[point.trip],
        variant.network.roadmap,
    )
    assert settings is not None
    absorb = roadmap.format != NO_MAP if settings.absorb is None else settings.absorb
    if settings.horizon == ARRIVAL:
        absorb = True
        if trip.destination is None:
            raise InputError('horizon = "arrival" needs a destination. Add trip.destination.')
    if absorb and trip.destination is None:
        raise InputError("trip.destination is missing. Add it, or set trip.absorb = false.")
    if absorb and trip.origins == (trip.destination,):
        name = roadmap.nodes[trip.origins[0]]
        raise InputError(f"The trip starts and ends at {name!r}. Change one end.")
    jumps = None
    if settings.jumps:
        parts = variant.experiment.behavior_parts()
        ends = [tuple(map(roadmap.lookup, pair)) for p in parts for pair in p.pairs(study.sources)]
        jumps = np.array([pair for pair in ends if None not in pair], int).reshape(-1, 2)
    space = StateSpace(variant.network, trip.destination, absorb=absorb, jumps=jumps)
    origins, chances = np.array(trip.origins), np.array(trip.chances)
    if absorb and not settings.jumps and not space.can_arrive[origins].all():
        assert trip.destination is not None
        raise variant.network.legal.no_way(origins[~space.can_arrive[origins]][0], trip.destination)

    # A service that is swept in and out keeps its links open at every point, to keep them alike.
    swept = any(key.startswith("study.services") for key in study.swept)
    wheres = ["target", *(f"services.{name}" for name in model.offered)]
    preferences = model.preferences(model.behaviors() if swept else wheres)
    known = Knowledge.of_open_roads(roadmap)
    context = Context(space, study.sources, origins, known, preferences)
    if settings.horizon == ARRIVAL and (stepped := model.by_step(roadmap, study.sources)):
        raise InputError(
            f'{some(stepped)} changes by step, but with horizon = "arrival" every step is alike. '
            "Give the same for all steps, or set horizon to a number."
        )
    horizon = settings.horizon
    if settings.most_moves and horizon != ARRIVAL:
        context.notes.append('trip.most_moves has no effect, unless horizon = "arrival".')
    if horizon == "auto":
        horizon = auto_horizon(model, model.behaviors(), context, origins, chances)
    context = replace(context, horizon=horizon)
    advice, driven = model.advise(context, model.behaviors()), model.driven(space)
    start = np.bincount(origins, chances, space.state_count).astype(float)
    reward = model.reward(context)
    problem = model.problem(context, driven, advice, reward, start, settings.most_moves)
    problem.require_well_posed()
    return replace(context, space=driven), problem
