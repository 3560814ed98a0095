"""`select` with a cost for each switch of service.

The best choice then depends on the service last followed, so the rule is a driver with memory.
"""

from functools import cache

import numpy as np

import navsim


@cache
def plan(problem, penalty):
    """The choices (steps, n, last service), and the least cost. No service comes before step 1."""
    count = len(problem.service_names)
    penalties = penalty * np.vstack([1 - np.eye(count), np.zeros(count)])
    values, choices = np.zeros((len(problem.start), count + 1)), []
    for step in range(problem.horizon, 0, -1):
        scores = problem.scores(values[:, :count], step)[:, None] + penalties
        values = scores.min(axis=2)
        choices.insert(0, scores.argmin(axis=2))
    return np.array(choices), float(problem.start @ np.where(problem.start, values[:, -1], 0))


class Loyal:
    def __init__(self, problem, rng, *, penalty):
        self.choices, _ = plan(problem, penalty)
        self.last = -1

    def choose(self, step, state):
        self.last = self.choices[step - 1, state, self.last if step > 1 else -1]
        return self.last


EXPERIMENT = {
    "seed": 1,
    "map": {"grid": [6, 6]},
    "trip": {"origin": 0, "destination": 35, "horizon": 30},
    "target": {"kind": "logit", "scale": 10.0, "noise": 0.1},
    "services": [{"kind": "shortest", "noise": 0.1} for _ in range(3)],
    "policies": {"loyal": {"driver": Loyal, "penalty": 0.0}},
    "study": {"policies": ["select", "loyal"], "cars": 500, "perturb": {"services": 1.0}},
    "sweep": {"policies.loyal.penalty": [0.0, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0]},
}


def main():
    import matplotlib.pyplot as plt

    results = navsim.run(EXPERIMENT)
    figure, axes = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
    for ax, measure in zip(axes, ["switches", "regret"], strict=True):
        navsim.figures.sweep_lines(results, ax=ax, measure=measure)
    navsim.figures.save(figure, "switching.png", width="double")
    return results


if __name__ == "__main__":
    print(main())
