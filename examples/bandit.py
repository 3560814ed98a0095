"""A driver who does not know the services' pmfs, and learns over many trips which to trust."""

import numpy as np

import navsim


class Bandit:
    """Thompson sampling: one service for each trip, judged by the costs of its earlier trips."""

    def __init__(self, problem, rng, *, spread):
        self.rng, self.spread = rng, spread
        self.trips, self.costs = np.zeros((2, len(problem.service_names)))

    def choose(self, step, state):
        if step == 1:
            untried = np.flatnonzero(self.trips == 0)
            if len(untried):
                self.service = self.rng.choice(untried)
            else:
                means, errors = self.costs / self.trips, self.spread / np.sqrt(self.trips)
                self.service = self.rng.normal(means, errors).argmin()
        return self.service

    def observe(self, move):
        self.costs[move.service] += move.cost
        self.trips[move.service] += move.last


EXPERIMENT = {
    "seed": 1,
    "map": {"grid": [5, 5]},
    "trip": {"origin": 0, "destination": 24, "horizon": "arrival"},
    "target": {"kind": "logit", "scale": 10.0, "noise": 0.1},
    "services": [
        {"name": "direct", "kind": "shortest", "noise": 0.1},
        {"name": "by the edge", "kind": "route", "nodes": [4], "noise": 0.1},
        {"name": "vague", "kind": "logit", "scale": 15.0},
    ],
    "reward": {"nodes": dict.fromkeys([8, 12, 16], -6.0), "per_second": -0.01},
    "policies": {"bandit": {"driver": Bandit, "spread": 4.0}},
    "study": {
        "policies": ["select", "bandit", "only:*"],
        "cars": 200,
        "episodes": 40,
        "log": False,
    },
}


def main():
    results = navsim.run(EXPERIMENT)
    navsim.figures.save(navsim.figures.learning_curve(results), "bandit.png", width="double")
    return results


if __name__ == "__main__":
    print(main())
