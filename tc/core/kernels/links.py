"""The connected components of the slices, which each entry joins."""

import numpy as np

from tc.core.kernels.compiler import inner, kernel


@inner
def _root(parents: np.ndarray, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _join(coordinates: np.ndarray, offsets: np.ndarray, parents: np.ndarray) -> None:
    for entry in range(coordinates.shape[1]):
        first = _root(parents, offsets[0] + coordinates[0, entry])
        for mode in range(1, len(coordinates)):
            other = _root(parents, offsets[mode] + coordinates[mode, entry])
            parents[max(first, other)] = min(first, other)
            first = min(first, other)
    for node in range(len(parents)):
        parents[node] = _root(parents, node)


def components(coordinates: np.ndarray, shape: tuple[int, ...], joined: list[int]) -> list[np.ndarray]:
    """For each mode, its slices' components, by union-find. The slices of each `joined` mode start as one."""
    offsets = np.cumsum([0, *shape])
    parents = np.arange(offsets[-1])
    for mode in joined:
        parents[offsets[mode] : offsets[mode + 1]] = offsets[mode]
    _join(coordinates, offsets, parents)
    return np.split(parents, offsets[1:-1])
