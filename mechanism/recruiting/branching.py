"""Branch and bound over the Lagrangian relaxation: the global optimum for any mix of costs."""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from . import knapsack
from .budget import Budget
from .menu import NO_SOLUTION, Bounded, Menu, Node, Solution, better
from .moves import can_list
from .relaxation import Relaxed, relax

TOLERANCE = 1e-9
"""A solution this close to the bound, relatively, is optimal."""

_GOOD_ENOUGH = 1e-4
"""Within this gap the search stops after a count of steps, so that its answer is repeatable."""
_WORK_PER_SECOND = 300_000
_WORK_PER_NODE = 1000
"""Work is counted in rows. Relaxing a node takes about as long as this many more of them."""
_BYTES_PER_ROW = 40
_BYTES_PER_NODE = 1000

_JUST_BELOW = 1e-15
_A_STEP_BELOW = 1e-8
"""Shares that take a continuous effort, and a discrete one despite its rounding, below a floor."""


class _Open(NamedTuple):
    """A node that waits to be split. The least bound goes first, and on a tie the newest."""

    bound: float
    age: int
    relaxed: Relaxed


def solve(
    menu: Menu, budget: Budget, floor: Floats | None = None, known: Solution = NO_SOLUTION
) -> Bounded:
    """The cheapest solution found, `known` included, and a proven bound on the least cost.

    With `floor`, an effort for each kind, at least two sensors must reach theirs.
    """
    root = relax(menu, menu.root() if floor is None else _leaders_apart(menu.root()), floor)
    if root is None:
        return Bounded(known, known.cost)
    best = better(known, _round_up(menu, root))
    if floor is None and root.leftover is not None and can_list(menu):
        return knapsack.solve(menu, root, best, budget)

    ages = count(0, -1)
    waiting = [_Open(root.bound, next(ages), root)]
    least_closed = np.inf
    work = 0
    while waiting and _goes_on(waiting, best, work, budget):
        bound, _, relaxed = heapq.heappop(waiting)
        if relaxed.leftover is None and relaxed.undecided is None:
            least_closed = min(least_closed, bound)
        for node in _children(menu, relaxed, floor):
            work += len(relaxed.effort) + _WORK_PER_NODE
            child = relax(menu, node, floor)
            if child is not None and child.bound < best.cost:
                best = better(best, _round_up(menu, child))
                heapq.heappush(waiting, _Open(max(child.bound, bound), next(ages), child))
    least_open = waiting[0].bound if waiting else np.inf
    return Bounded(best, min(least_closed, best.cost, least_open))


def _goes_on(waiting: list[_Open], best: Solution, work: int, budget: Budget) -> bool:
    """Whether the first node may hold a cheaper solution, and the budget allows looking."""
    first = waiting[0]
    if first.bound >= best.cost * (1 - TOLERANCE):
        return False
    node_bytes = _BYTES_PER_ROW * len(first.relaxed.effort) + _BYTES_PER_NODE
    if not budget.allows(len(waiting) * node_bytes):
        return False
    if work > _WORK_PER_SECOND * budget.seconds and first.bound > best.cost * (1 - _GOOD_ENOUGH):
        budget.exhausted = f"step limit, which is set by the time_limit of {budget.seconds:g} s"
        return False
    return True


def _leaders_apart(node: Node) -> Node:
    """Give the first two sensors of every kind rows of their own, and the rest a third."""
    parts = np.minimum(node.size, 3).astype(int)
    rows = np.repeat(node.kind, parts)
    size = np.ones(len(rows))
    size[np.cumsum(parts) - 1] = np.maximum(node.size - 2, 1)
    return node.take(rows)._replace(size=size)


def _neighbours(menu: Menu, relaxed: Relaxed, row: int) -> tuple[float, float]:
    """The efforts on offer on either side of a row's relaxed one."""
    kind = relaxed.node.kind[[row]]
    effort = relaxed.effort[[row]]
    if menu.costs.discrete[kind[0]] or menu.at_least(kind, effort)[0] != effort[0]:
        effort = effort - menu.slack
    return float(menu.at_most(kind, effort)[0]), float(menu.at_least(kind, effort)[0])


def _round_up(menu: Menu, relaxed: Relaxed) -> Solution:
    """A solution: the sensor that is left over makes the next effort on offer."""
    effort = relaxed.effort.copy()
    if relaxed.leftover is not None:
        _, above = _neighbours(menu, relaxed, relaxed.leftover)
        effort[relaxed.leftover] = above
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
        margin = _A_STEP_BELOW if menu.costs.discrete[node.kind[row]] else _JUST_BELOW
        below = above * (1 - margin)
    else:
        return
    twin = node.kind == node.kind[row]
    place = np.arange(len(node.kind))
    yield node._replace(
        high=np.where(twin & (place >= row), np.minimum(node.high, below), node.high)
    )
    yield node._replace(low=np.where(twin & (place <= row), np.maximum(node.low, above), node.low))
