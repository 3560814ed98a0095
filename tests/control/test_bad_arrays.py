import numpy as np
import pytest
from scipy import sparse

import navsim

P = np.array([[0.9, 0.1], [0.3, 0.7]])
GOOD = {"target": P, "services": [P], "horizon": 3, "start": 0}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"target": P * 0.9}, "target: row 0 adds up to 0.9, not 1"),
        ({"target": P.T}, "transpose"),
        ({"target": np.zeros((2, 2))}, "row 0 adds up to 0,"),
        ({"services": [P, [[1.5, -0.5], [0, 1]]]}, r"services\[1\] has -0.5 in row 0, column 1"),
        ({"services": [[P, P, P * np.nan]]}, "at step 3 has nan"),
        ({"services": [sparse.eye(3)]}, r"shape \(3, 3\).*\(2, 2\)"),
        ({"services": [[P, P]]}, "2 steps, but the horizon is 3"),
        ({"services": []}, "one or more"),
        ({"services": P}, r"services\[0\] has shape \(2,\)"),
        ({"target": [[1], [0.5, 0.5]]}, "not an array"),
        ({"target": P + 1j}, "complex"),
        ({"reward": [0, np.nan]}, "reward for state 1 is nan"),
        ({"reward": [[0, 0], [0, 0], [np.inf, 0]]}, "reward at step 3 for state 0 is inf"),
        ({"reward": [1, 2, 3]}, r"shape \(3,\)"),
        ({"move_reward": [[0, np.nan], [0, 0]]}, "from 0 to 1 is nan"),
        ({"start": 2}, "from 0 to 1"),
        ({"start": -1}, "from 0 to 1"),
        ({"start": 0.5}, "start is 0.5"),
        ({"start": [0.5, 0.6]}, "adds up to 1.1"),
        ({"start": [1.5, -0.5]}, "-0.5 for state 1"),
        ({"horizon": 0}, "horizon is 0"),
        ({"horizon": 2.5}, "horizon is 2.5"),
        ({"horizon": 10**13}, "GB of memory"),
        ({"names": ["a", "b"]}, "1 different names"),
    ],
)
def test_faults_are_named(change, message):
    with pytest.raises(navsim.InputError, match=message):
        navsim.Problem.from_arrays(**GOOD | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: navsim.select(p).sample(10**13), "GB of memory"),
        (lambda p: navsim.select(p).sample(-1), "trips is -1"),
        (lambda p: navsim.select(p).sample(1, seed=-1), "seed is -1"),
        (lambda p: navsim.select(p).scores(0), "Steps run from 1 to 3"),
        (lambda p: navsim.select(p, unsafe=[7]), "no state 7"),
        (lambda p: navsim.select(p, unsafe=[1], epsilon=2), "epsilon is 2"),
        (lambda p: navsim.only(p, "fast"), "no service named 'fast'"),
    ],
)
def test_bad_calls_are_named(call, message):
    with pytest.raises(navsim.InputError, match=message):
        call(navsim.Problem.from_arrays(**GOOD))


def test_every_form_of_a_behavior_gives_the_same_cost():
    forms = [P, P.tolist(), sparse.csc_matrix(P), [sparse.coo_array(P)] * 3, np.array([P] * 3)]
    costs = [
        navsim.select(navsim.Problem.from_arrays(**GOOD | {"services": [q], "reward": [0, 1]})).cost
        for q in [*forms, P.astype(np.float32)]
    ]
    expected = -sum(np.linalg.matrix_power(P, k)[0, 1] for k in (1, 2, 3))
    assert costs == pytest.approx([expected] * 6)


def test_later_changes_to_the_inputs_do_not_reach_the_problem():
    target, reward = sparse.csr_array(P), np.array([0.0, 1.0])
    problem = navsim.Problem.from_arrays(
        **GOOD | {"target": target, "reward": reward, "horizon": 1}
    )
    target.data[:], reward[:] = 0.5, 9
    assert navsim.select(problem).cost == pytest.approx(-0.1)
