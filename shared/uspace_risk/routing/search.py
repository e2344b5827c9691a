"""A search on two costs over a lattice, with edges at many angles.

A field is an array [layer, row, column] in cells. Its layers are the cost in length of crossing a
cell, which is infinite where flight is barred, and the cost in risk.
"""

import heapq
import math

import numpy as np

from uspace_risk.arrays import Floats, Ints, compiled

LENGTH, RISK = 0, 1


def steps_within(radius: int) -> Ints:
    """The lattice's edges: every direction, without those that pass through another node."""
    span = range(-radius, radius + 1)
    return np.array([(i, j) for i in span for j in span if math.gcd(i, j) == 1], np.int64)


@compiled
def leg_cost(field: Floats, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float]:
    """Both costs' exact integrals along a straight line, cell by cell."""
    rows, columns = field.shape[1], field.shape[2]
    if not (min(x0, x1) >= 0 and max(x0, x1) < columns and min(y0, y1) >= 0 and max(y0, y1) < rows):
        return math.inf, math.inf
    dx, dy, i, j = x1 - x0, y1 - y0, int(x0), int(y0)
    step_i, step_j = 1 if dx > 0 else -1, 1 if dy > 0 else -1
    per_i, per_j = 1 / max(abs(dx), 1e-12), 1 / max(abs(dy), 1e-12)
    next_i = (i + 1 - x0 if dx > 0 else x0 - i) * per_i if abs(dx) > 1e-12 else 2.0
    next_j = (j + 1 - y0 if dy > 0 else y0 - j) * per_j if abs(dy) > 1e-12 else 2.0
    done = length = risk = 0.0
    while done < 1 and 0 <= i < columns and 0 <= j < rows:
        until = min(1.0, next_i, next_j)
        if until > done:
            length += (until - done) * field[LENGTH, j, i]
            risk += (until - done) * field[RISK, j, i]
        done = until
        if next_i < next_j:
            i, next_i = i + step_i, next_i + per_i
        else:
            j, next_j = j + step_j, next_j + per_j
    distance = math.sqrt(dx * dx + dy * dy)
    return length * distance, risk * distance


@compiled
def edge_costs(field: Floats, nodes: Floats, steps: Ints) -> tuple[Ints, Floats]:
    """For nodes [row, column, (x, y)] and each step: the node reached, or -1, and both costs."""
    rows, columns = nodes.shape[0], nodes.shape[1]
    targets = np.full((rows * columns, len(steps)), -1)
    costs = np.zeros((rows * columns, len(steps), 2))
    for j in range(rows):
        for i in range(columns):
            # The steps are symmetric about their middle, so each edge is costed once for both ways.
            for k in range(len(steps) // 2):
                u, v = i + steps[k, 0], j + steps[k, 1]
                if 0 <= u < columns and 0 <= v < rows:
                    length, risk = leg_cost(field, nodes[j, i, 0], nodes[j, i, 1], nodes[v, u, 0], nodes[v, u, 1])
                    if length < math.inf:
                        here, there, back = j * columns + i, v * columns + u, len(steps) - 1 - k
                        targets[here, k], targets[there, back] = there, here
                        costs[here, k, LENGTH] = costs[there, back, LENGTH] = length
                        costs[here, k, RISK] = costs[there, back, RISK] = risk
    return targets, costs


@compiled
def _least_to(goal: int, targets: Ints, costs: Floats, which: int) -> Floats:
    """Dijkstra's algorithm."""
    least = np.full(len(targets), math.inf)
    least[goal] = 0.0
    queue = [(0.0, goal)]
    while queue:
        cost, node = heapq.heappop(queue)
        for k in range(targets.shape[1] if cost <= least[node] else 0):
            other = targets[node, k]
            if other >= 0 and cost + costs[node, k, which] < least[other]:
                least[other] = cost + costs[node, k, which]
                heapq.heappush(queue, (least[other], other))
    return least


@compiled
def pareto_paths(
    targets: Ints, costs: Floats, start: int, goal: int, longest: float, slack: float
) -> tuple[Ints, Ints, Ints]:
    """Bi-objective A*. Returns the labels that reach the goal, shortest first, and each label's node and parent.

    No weighted sum is used, so points in the front's hollows are found too. A path that is longer
    than another must be safer by the share `slack`; with 0 the front is exact.
    """
    length_left, risk_left = _least_to(goal, targets, costs, LENGTH), _least_to(goal, targets, costs, RISK)
    safest = np.full(len(targets), math.inf)
    nodes, parents, ends = [start], [-1], [0]
    keep = 1 - max(slack, 1e-9)
    # The first key is rounded, so that paths of one length come out safest first.
    queue = [(length_left[start], 0.0, 0.0, start, 0)]
    while queue:
        _, risk, length, node, parent = heapq.heappop(queue)
        if risk + risk_left[node] >= keep * min(safest[node] + risk_left[node], safest[goal]):
            continue
        safest[node], label = risk, len(nodes)
        nodes.append(node)
        parents.append(parent)
        if node == goal:
            ends.append(label)
            continue
        for k in range(targets.shape[1]):
            other = targets[node, k]
            if other >= 0:
                longer, riskier = length + costs[node, k, LENGTH], risk + costs[node, k, RISK]
                bound = keep * min(safest[other] + risk_left[other], safest[goal])
                if riskier + risk_left[other] < bound and longer + length_left[other] <= longest:
                    heapq.heappush(queue, (np.rint((longer + length_left[other]) * 1e7), riskier, longer, other, label))
    return np.array(ends[1:]), np.array(nodes), np.array(parents)


@compiled
def straightened(field: Floats, points: Floats, price: float) -> Floats:
    """The points that are worth keeping, by dynamic programming. A waypoint must save `price` of a cost."""
    count, total_length, total_risk = len(points), 1e-300, 1e-300
    for n in range(count - 1):
        length, risk = leg_cost(field, points[n, 0], points[n, 1], points[n + 1, 0], points[n + 1, 1])
        total_length, total_risk = total_length + length, total_risk + risk
    best, before = np.zeros(count), np.arange(count) - 1
    for b in range(1, count if total_length < math.inf else 0):
        best[b] = math.inf
        for a in range(b):
            length, risk = leg_cost(field, points[a, 0], points[a, 1], points[b, 0], points[b, 1])
            # Length weighs little, or every route would be drawn towards the shortest.
            cost = best[a] + 0.2 * length / total_length + risk / total_risk + price
            if cost < best[b]:
                best[b], before[b] = cost, a
    kept = np.zeros(count, np.bool_)
    at = count - 1
    while at >= 0:
        kept[at], at = True, before[at]
    return points[kept]


def paths_of(ends: Ints, nodes: Ints, parents: Ints) -> list[list[int]]:
    paths = []
    for label in ends.tolist():
        path = []
        while label > 0:
            path.append(int(nodes[label]))
            label = parents[label]
        paths.append(path[::-1])
    return paths
