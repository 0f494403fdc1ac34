"""Branch and bound over the Lagrangian relaxation: the global optimum for any mix of costs."""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from ..arrays import Floats
from . import knapsack
from .budget import Budget
from .menu import NO_SOLUTION, Menu, Node, Solution, better
from .moves import can_list
from .relaxation import Relaxed, relax

TOLERANCE = 1e-9
"""A solution this close to the bound, relatively, is optimal."""

_GOOD_ENOUGH, _WORK_PER_SECOND = 1e-4, 300_000
"""Within this gap the search stops after a count of steps, so that its answer is repeatable."""


def solve(
    menu: Menu, budget: Budget, floor: Floats | None = None, known: Solution = NO_SOLUTION
) -> tuple[Solution, float]:
    """The cheapest solution found, `known` included, and a proven bound on the least cost.

    With `floor`, an effort for each kind, at least two sensors must reach theirs.
    """
    root = relax(menu, menu.root() if floor is None else _leaders_apart(menu.root()), floor)
    if root is None:
        return known, known.cost
    best = better(known, _round_up(menu, root))
    if floor is None and root.leftover is not None and can_list(menu):
        return knapsack.solve(menu, root, best, budget)

    order, work = count(), 0
    open_nodes, closed = [(root.bound, 0, root)], np.inf
    while open_nodes:
        bound, _, relaxed = open_nodes[0]
        if bound >= best.cost * (1 - TOLERANCE):
            break
        rows = len(relaxed.effort)
        if not budget.allows(len(open_nodes) * (40 * rows + 1000)):
            break
        if work > _WORK_PER_SECOND * budget.seconds and bound > best.cost * (1 - _GOOD_ENOUGH):
            budget.exhausted = f"step limit, which is set by the time_limit of {budget.seconds:g} s"
            break
        heapq.heappop(open_nodes)
        if relaxed.leftover is None and relaxed.undecided is None:
            closed = min(closed, bound)
        for node in _children(menu, relaxed, floor):
            work += rows + 1000
            if (child := relax(menu, node, floor)) is not None and child.bound < best.cost:
                best = better(best, _round_up(menu, child))
                heapq.heappush(open_nodes, (max(child.bound, bound), -1 - next(order), child))
    return best, min(closed, best.cost, *(bound for bound, _, _ in open_nodes[:1]))


def _leaders_apart(node: Node) -> Node:
    """Give the first two sensors of every kind rows of their own."""
    parts = np.minimum(node.size, 3).astype(int)
    rows = np.repeat(node.kind, parts)
    split = type(node)._make(column[rows] for column in node)._replace(size=np.ones(len(rows)))
    split.size[np.cumsum(parts) - 1] = np.maximum(node.size - 2, 1)
    return split


def _neighbours(menu: Menu, relaxed: Relaxed, row: int) -> tuple[float, float]:
    """The efforts on offer on either side of a row's relaxed one."""
    kind, effort = relaxed.node.kind[[row]], relaxed.effort[[row]]
    if menu.costs.discrete[kind[0]] or menu.at_least(kind, effort)[0] != effort[0]:
        effort = effort - menu.slack
    return float(menu.at_most(kind, effort)[0]), float(menu.at_least(kind, effort)[0])


def _round_up(menu: Menu, relaxed: Relaxed) -> Solution:
    effort = relaxed.effort.copy()
    if relaxed.leftover is not None:
        effort[relaxed.leftover] = _neighbours(menu, relaxed, relaxed.leftover)[1]
    return menu.solution(relaxed.node.kind, relaxed.node.size, effort)


def _children(menu: Menu, relaxed: Relaxed, floor: Floats | None) -> Iterator[Node]:
    """One sensor works less, and so do its later twins; or more, and so do its earlier ones."""
    node = relaxed.node
    if relaxed.leftover is not None:
        row = relaxed.leftover
        below, above = _neighbours(menu, relaxed, row)
    elif relaxed.undecided is not None and floor is not None:
        row = relaxed.undecided
        above = floor[node.kind[row]]
        below = above * (1 - (1e-8 if menu.costs.discrete[node.kind[row]] else 1e-15))
    else:
        return
    twin, place = node.kind == node.kind[row], np.arange(len(node.kind))
    yield node._replace(
        high=np.where(twin & (place >= row), np.minimum(node.high, below), node.high)
    )
    yield node._replace(low=np.where(twin & (place <= row), np.maximum(node.low, above), node.low))
