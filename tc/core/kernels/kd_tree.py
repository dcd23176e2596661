"""A k-d tree of cells, for a distance that also suits modes without an order.

A `metric` is (2, d). Each mode adds its first weight times the squared step, and its second if the slices differ.
"""

from typing import NamedTuple

import numpy as np

from tc.core.kernels.compiler import inner, kernel

LEAF = 16  # cells
MOST_LEAVES = 64  # that a search looks at. Among many modes, an exact search would visit most of the tree


@inner
def squared_step(metric: np.ndarray, mode: int, step: float) -> float:
    for_length = metric[0, mode] * step * step
    for_differing = metric[1, mode] * (step != 0)
    return for_length + for_differing


@kernel
def _build(cells: np.ndarray, metric: np.ndarray, order: np.ndarray, nodes: np.ndarray, boxes: np.ndarray) -> int:
    """Halve each box along its widest side, and sort `cells` and `order` to match. Returns the number of nodes."""
    nodes[0] = 0, len(cells), 0
    count = 1
    node = 0
    while node < count:
        first, end, _ = nodes[node]
        widest = 0
        width = 0.0
        for mode in range(cells.shape[1]):
            low = high = cells[first, mode]
            for t in range(first, end):
                low = min(low, cells[t, mode])
                high = max(high, cells[t, mode])
            boxes[node, 0, mode] = low
            boxes[node, 1, mode] = high
            if squared_step(metric, mode, high - low) > width:
                widest = mode
                width = squared_step(metric, mode, high - low)
        if end - first > LEAF and width > 0:
            middle = (boxes[node, 0, widest] + boxes[node, 1, widest]) // 2
            cut = first
            for t in range(first, end):
                if cells[t, widest] <= middle:
                    order[t], order[cut] = order[cut], order[t]
                    for mode in range(cells.shape[1]):
                        cells[t, mode], cells[cut, mode] = cells[cut, mode], cells[t, mode]
                    cut += 1
            nodes[node, 2] = count
            nodes[count] = first, cut, 0
            nodes[count + 1] = cut, end, 0
            count += 2
        node += 1
    return count


@kernel
def _search(
    cells: np.ndarray, nodes: np.ndarray, boxes: np.ndarray, metric: np.ndarray, asked: np.ndarray, found: np.ndarray
) -> None:
    order = cells.shape[1]
    distances = np.empty(found.shape[1])
    stack = np.empty(32 * order + 2, np.int64)
    bounds = np.empty(len(stack))
    for row in range(len(asked)):
        distances[:] = np.inf
        stack[0] = bounds[0] = leaves = 0
        top = 1
        while top and leaves < MOST_LEAVES:
            top -= 1
            if bounds[top] >= distances[-1]:
                continue
            node = stack[top]
            child = nodes[node, 2]
            if child:
                for side in range(2):
                    bound = 0.0
                    for mode in range(order):
                        at = asked[row, mode]
                        step = max(boxes[child + side, 0, mode] - at, at - boxes[child + side, 1, mode], 0)
                        bound += squared_step(metric, mode, step)
                    stack[top + side] = child + side
                    bounds[top + side] = bound
                if bounds[top] < bounds[top + 1]:  # the nearer goes first
                    stack[top], stack[top + 1] = stack[top + 1], stack[top]
                    bounds[top], bounds[top + 1] = bounds[top + 1], bounds[top]
                top += 2
                continue
            leaves += 1
            for t in range(nodes[node, 0], nodes[node, 1]):
                distance = 0.0
                for mode in range(order):
                    distance += squared_step(metric, mode, cells[t, mode] - asked[row, mode])
                if distance < distances[-1]:
                    place = len(distances) - 1
                    while place and distances[place - 1] > distance:
                        distances[place] = distances[place - 1]
                        found[row, place] = found[row, place - 1]
                        place -= 1
                    distances[place] = distance
                    found[row, place] = t


class KDTree(NamedTuple):
    cells: np.ndarray  # (m, d), sorted so that each node's are one run
    order: np.ndarray  # where each of them was
    nodes: np.ndarray  # (nodes, 3): a run's ends, and the first of two children or 0
    boxes: np.ndarray  # (nodes, 2, d): the least and the greatest indices

    @classmethod
    def of(cls, cells: np.ndarray, metric: np.ndarray) -> "KDTree":
        """Of distinct cells. It serves any metric, and this one fastest."""
        cells = np.array(cells, np.int32, order="C")
        order = np.arange(len(cells))
        nodes = np.empty((2 * len(cells), 3), np.int64)  # few of these pages are ever touched
        boxes = np.empty((len(nodes), 2, cells.shape[1]), np.int32)
        count = _build(cells, metric, order, nodes, boxes)
        return cls(cells, order, nodes[:count].copy(), boxes[:count].copy())

    def nearest(self, asked: np.ndarray, count: int, metric: np.ndarray) -> np.ndarray:
        """(k, count): places in `cells`, nearest first. `count` must exceed neither MOST_LEAVES nor the cells."""
        found = np.empty((len(asked), count), np.int64)
        _search(self.cells, self.nodes, self.boxes, metric, np.array(asked, np.int32, order="C"), found)
        return found
