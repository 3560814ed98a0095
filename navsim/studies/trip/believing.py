"""Policies that choose on a belief, and are scored on the truth."""

from dataclasses import replace

import numpy as np

from navsim.behaviors.context import Context
from navsim.behaviors.once import CollectingSpace
from navsim.control.baselines import Following
from navsim.control.blending import Blend, Mixing
from navsim.control.horizon import ARRIVAL
from navsim.control.policy import Policy
from navsim.control.problem import Problem
from navsim.control.registry import Solver, heeds_reward
from navsim.control.safety import Safety
from navsim.control.selection import Choosing, Selection
from navsim.errors import InputError, some
from navsim.plans.study import Point, Study


def believed_problem(study: Study, point: Point, context: Context, truth: Problem) -> Problem:
    """The problem that the car plans on, over the same states and moves. It may be the truth."""
    belief, driven = study.variants[point.combination].experiment.belief, context.space
    if belief is None:
        return truth
    model = belief.model(study.model(point))
    space = driven.base if isinstance(driven, CollectingSpace) else driven
    own = replace(context, space=space, notes=[], warnings=[])
    try:
        if own.horizon == ARRIVAL and (stepped := model.by_step(space.roadmap, study.sources)):
            raise InputError(f'{some(stepped)} changes by step, which "arrival" does not allow.')
        inputs = (belief.advice(model, own), model.reward(own), truth.start[: space.state_count])
        problem = model.problem(own, driven, *inputs, truth.given_most_moves)
        problem.require_well_posed()
    except InputError as error:
        raise type(error)(f"belief: {error}") from None
    context.notes.extend(f"belief: {note}" for note in own.notes if note not in context.notes)
    context.warnings.extend(f"belief: {w}" for w in own.warnings if w not in context.warnings)
    return truth if _alike(problem, truth) else problem


def _alike(first: Problem, second: Problem) -> bool:
    return all(
        np.array_equal(a, b)
        for k in {steps.start for steps in [*first.spans, *second.spans]}
        for a, b in zip(
            *([p.target[k], p.rewards(k), *p.advice(k)] for p in (first, second)), strict=True
        )
    )


def solve(
    name: str, solver: Solver, truth: Problem, belief: Problem, warnings: list[str]
) -> Policy:
    """The policy of this name. It chooses on the belief, and moves by the true services."""
    if belief is truth or not heeds_reward(name) or name in ("oracle", "random"):
        return solver.solve(name, truth)
    if name in ("select", "blend"):
        # A car that sees no way of finite cost must still drive.
        make = Selection if name == "select" else Blend
        planned: Policy = make(belief, Safety(belief, solver.unsafe, solver.epsilon))
        if planned.cost == np.inf:
            warnings.append(
                f"On its belief, {name} sees no way of finite cost from the start. Wherever that "
                "is so, it takes the first service listed."
            )
    else:
        planned = solver.solve(name, belief)
    if not planned.follows_services:
        return Following(truth, [planned.pmf(k) for k in range(truth.steps)])
    policy = (Choosing if planned.table.ndim == 2 else Mixing)(truth, planned.table)
    policy.believed = planned
    return policy
