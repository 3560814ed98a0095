"""The convex problem behind `blend`, at one step.

At each state: minimise f(α) = Σ_m w_m · (ln w_m + c_m) over the simplex, where w = Σ_i α_i q_i
and c = V − r − ln p. The q_i are the corners of the feasible set: the safe services, and each
mixture of a safe and an unsafe one whose risk is exactly ε. The method is Newton's on the corners
in use, with pairwise Frank–Wolfe steps to bring in new ones, started from the next step's answer.
"""

import math
from typing import Any

import numpy as np

from navsim.control.compiled import compiled
from navsim.control.moves import Bools, Floats, Ints

_GAP = 1e-10
_SETTLED = 0.1
_MOST_ITERATIONS = 2000
# Added to w under each ln, this keeps gradients finite. For any u > 0,
# f(w) ≥ Σ w · (ln u + c) + 1 − Σ u, so the gap stays a certificate to within moves × _FLOOR.
_FLOOR = 1e-15


@compiled
def best_mixtures(
    first_state: int,
    last_state: int,
    first: Ints,
    heads: Ints,
    pmfs: Floats,
    prices: Floats,
    excess: Floats,
    ahead: Floats,
    warm: Floats,
    weights: Floats,
    values: Floats,
    gaps: Floats,
) -> None:
    """Fill in weights (n, services), values (n,) and gaps (n,), given prices = −r − ln p."""
    services, most = weights.shape[1], warm.shape[1]
    widest: Any = 0
    degree: Any
    for state in range(first_state, last_state):
        widest = max(widest, np.int64(first[state + 1] - first[state]))
    q, by_move, by_corner = np.empty((most, widest)), np.empty((4, widest)), np.empty((3, most))
    c, w, slope, shift = by_move[0], by_move[1], by_move[2], by_move[3]
    alpha, gradient, direction = by_corner[0], by_corner[1], by_corner[2]
    hessian, used = np.empty((most, most + 1)), np.empty(most, np.int64)
    usable = np.empty(services, np.bool_)
    pairs, parts = np.empty((most, 2), np.int64), np.empty(most)

    for state in range(first_state, last_state):
        low, degree = np.int64(first[state]), np.int64(first[state + 1] - first[state])
        usable[:] = True
        cheapest = math.inf
        for m in range(degree):
            c[m] = prices[low + m] + ahead[heads[low + m]]
            cheapest = min(cheapest, c[m])
            if c[m] == math.inf:
                for i in range(services):
                    usable[i] &= pmfs[low + m, i] == 0
        for m in range(degree):
            c[m] = c[m] - cheapest if c[m] < math.inf else 0.0

        corners = _corners(usable, excess, state, pairs, parts)
        for i in range(services):
            weights[state, i] = 0.0
        if corners == 0:
            weights[state, 0], values[state], gaps[state] = 1.0, math.inf, 0.0
            continue
        for j in range(corners):
            alpha[j] = warm[state, j]
            for m in range(degree):
                safe, unsafe = pmfs[low + m, pairs[j, 0]], pmfs[low + m, pairs[j, 1]]
                q[j, m] = (1 - parts[j]) * safe + parts[j] * unsafe

        value = gap = 0.0
        for iteration in range(_MOST_ITERATIONS):
            value, best = _evaluate(q, c, alpha, corners, degree, w, slope, gradient)
            gap = value - gradient[best]
            if gap <= _GAP * max(1.0, 1e-3 * abs(value)) or iteration == _MOST_ITERATIONS - 1:
                break
            # Settle the corners in use before adding one, or the same few come and go for ever.
            best_used = _best_used(alpha, gradient, corners)
            settling = value - gradient[best_used] > _SETTLED * gap
            # Every fourth step is pairwise, which makes progress where Newton's cannot.
            newton = settling and iteration % 4 != 3
            if not (
                newton and _newton(q, w, alpha, gradient, corners, degree, hessian, used, direction)
            ):
                _pairwise(alpha, gradient, corners, best_used if settling else best, direction)
            _descend(q, c, w, slope, shift, alpha, direction, corners, degree)

        values[state], gaps[state] = value + cheapest, max(gap, 0.0)
        for j in range(corners):
            warm[state, j] = alpha[j]
            weights[state, pairs[j, 0]] += alpha[j] * (1 - parts[j])
            weights[state, pairs[j, 1]] += alpha[j] * parts[j]


@compiled
def _corners(usable: Bools, excess: Floats, state: int, pairs: Ints, parts: Floats) -> int:
    """List each corner as a pair of services and the second one's part; return their number."""
    count = 0
    for safe in range(len(usable)):
        if usable[safe] and excess[state, safe] <= 0:
            pairs[count, 0], pairs[count, 1], parts[count] = safe, safe, 0.0
            count += 1
            room = -excess[state, safe]
            for unsafe in range(len(usable) if room > 0 else 0):
                if usable[unsafe] and excess[state, unsafe] > 0:
                    pairs[count, 0], pairs[count, 1] = safe, unsafe
                    parts[count] = room / (room + excess[state, unsafe])
                    count += 1
    return count


@compiled
def _evaluate(
    q: Floats,
    c: Floats,
    alpha: Floats,
    corners: int,
    degree: int,
    w: Floats,
    slope: Floats,
    gradient: Floats,
) -> tuple[float, int]:
    """Normalise α and fill in w, ln w + c and the gradient. Return f and the steepest corner."""
    total = 0.0
    for j in range(corners):
        total += alpha[j]
    if total == 0:
        alpha[0] = total = 1.0
    for j in range(corners):
        alpha[j] /= total
    for m in range(degree):
        mass = 0.0
        for j in range(corners):
            mass += alpha[j] * q[j, m]
        w[m] = mass + _FLOOR
        slope[m] = math.log(w[m]) + c[m]
    value, best = 0.0, 0
    for j in range(corners):
        total = 0.0
        for m in range(degree):
            total += q[j, m] * slope[m]
        gradient[j] = total
        value += alpha[j] * total
        if total < gradient[best]:
            best = j
    return value, best


@compiled
def _best_used(alpha: Floats, gradient: Floats, corners: int) -> int:
    best = -1
    for j in range(corners):
        if alpha[j] > 0 and (best < 0 or gradient[j] < gradient[best]):
            best = j
    return best


@compiled
def _pairwise(alpha: Floats, gradient: Floats, corners: int, best: int, direction: Floats) -> None:
    """Shift weight from the worst corner in use to the best."""
    worst = best
    for j in range(corners):
        direction[j] = 0.0
        if alpha[j] > 0 and gradient[j] > gradient[worst]:
            worst = j
    direction[best] += 1.0
    direction[worst] -= 1.0


@compiled
def _newton(
    q: Floats,
    w: Floats,
    alpha: Floats,
    gradient: Floats,
    corners: int,
    degree: int,
    system: Floats,
    used: Ints,
    direction: Floats,
) -> bool:
    """Newton's direction among the corners in use. False if it is no help."""
    pivot, size = 0, 0
    for j in range(corners):
        direction[j] = 0.0
        if alpha[j] > alpha[pivot]:
            pivot = j
    for j in range(corners):
        if alpha[j] > 0 and j != pivot:
            used[size] = j
            size += 1
    if size < 2:
        return False
    for a in range(size):
        for b in range(a + 1):
            total = 0.0
            for m in range(degree):
                pair = (q[used[a], m] - q[pivot, m]) * (q[used[b], m] - q[pivot, m])
                total += pair / w[m]
            system[a, b] = system[b, a] = total
        # Services often outnumber moves, and then the Hessian is singular.
        system[a, a] = system[a, a] * (1 + 1e-10) + 1e-30
        system[a, size] = gradient[pivot] - gradient[used[a]]
    for a in range(size):
        for b in range(size):
            if b != a:
                factor = system[b, a] / system[a, a]
                for column in range(a, size + 1):
                    system[b, column] -= factor * system[a, column]
    descent = 0.0
    for a in range(size):
        direction[used[a]] = system[a, size] / system[a, a]
        direction[pivot] -= direction[used[a]]
        descent += direction[used[a]] * (gradient[used[a]] - gradient[pivot])
    return -math.inf < descent < 0


@compiled
def _descend(
    q: Floats,
    c: Floats,
    w: Floats,
    slope: Floats,
    shift: Floats,
    alpha: Floats,
    direction: Floats,
    corners: int,
    degree: int,
) -> None:
    """Move α along `direction` to about the least f, stopping at the edge of the simplex."""
    longest, blocking = math.inf, -1
    for j in range(corners):
        if direction[j] < 0 and -alpha[j] / direction[j] < longest:
            longest, blocking = -alpha[j] / direction[j], j
    if blocking < 0:
        return
    rate = curvature = fastest = 0.0
    for m in range(degree):
        total = 0.0
        for j in range(corners):
            total += direction[j] * q[j, m]
        shift[m] = total
        relative = total / w[m]
        rate += total * slope[m]
        curvature += total * relative
        fastest = max(fastest, abs(relative))
    step = min(max(-rate / curvature, 0.0), longest) if curvature > 0 else longest
    # Newton's step is safe while no probability changes by half.
    if step * fastest > 0.5:
        step = _line_search(c, w, shift, degree, longest, rate)
    for j in range(corners):
        alpha[j] = max(alpha[j] + step * direction[j], 0.0)
    if step == longest:
        alpha[blocking] = 0.0


@compiled
def _line_search(
    c: Floats, w: Floats, shift: Floats, degree: int, longest: float, first_rate: float
) -> float:
    low, high, step = 0.0, longest, longest
    for _ in range(100):
        rate = curvature = 0.0
        for m in range(degree):
            mass = max(w[m] + step * shift[m], _FLOOR)
            rate += shift[m] * (math.log(mass) + c[m])
            curvature += shift[m] * shift[m] / mass
        if rate <= 0 and (step == longest or rate >= 0.01 * first_rate):
            return step
        low, high = (step, high) if rate < 0 else (low, step)
        guess = step - rate / curvature
        # From the very edge, where ln is steepest, Newton's step would crawl.
        step = guess if low < guess < high and step < longest else (low + high) / 2
        if not low < step < high:
            break
    return low if low > 0 else high
