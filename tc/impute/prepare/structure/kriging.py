"""A nearest-neighbour Gaussian process: each cell is kriged from the entries that are closest to it."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from tc.core.kernels.cholesky import RowSystems
from tc.core.kernels.kd_tree import KDTree
from tc.core.kernels.kriging import covariances, slopes
from tc.core.statistics import TINY, sample_of

NEIGHBOURS, LEARNING_NEIGHBOURS = 32, 20  # more gain under 1%
LEARNING_ENTRIES, STEPS = 2000, 8  # of Gauss-Newton
LONGEST_STEP = 2.0  # in a parameter's logarithm
PRIOR_PRECISION = 0.03  # of those logarithms, about their start
LEAST_NUGGET = 1e-6
BLOCK = 256  # cells whose covariances stay in cache


class Kriging(NamedTuple):
    """The covariance's parameters, as in `kernels/kriging.py`."""

    metric: np.ndarray
    smoothness: float
    nugget: float
    level: float
    ordered: tuple[int, ...] = ()  # the modes that showed an order, from which the learning began

    @classmethod
    def _of(cls, logs: np.ndarray) -> "Kriging":
        *metric, _, nugget, level = np.exp(logs)
        return cls(np.reshape(metric, (2, -1)), float(expit(logs[-3])), nugget + LEAST_NUGGET, level)

    @classmethod
    def learnt(
        cls, cells: np.ndarray, values: np.ndarray, shape: tuple[int, ...], ordered: Collection[int]
    ) -> "Kriging":
        """It minimizes the squared errors of some entries, each as the others predict it."""
        is_ordered = np.isin(range(len(shape)), list(ordered))
        lengths = np.where(is_ordered, 1 / 5, 4) * shape
        logs = start = np.log([*lengths**-2, *np.where(is_ordered, 0.03, 0.3), 1, 0.1, 0.1])
        some = sample_of(np.arange(len(values)), LEARNING_ENTRIES)
        count = min(LEARNING_NEIGHBOURS + 1, len(values))
        for step in range(STEPS):
            kriging = cls._of(logs)
            if step % (STEPS // 2) == 0:
                tree = KDTree.of(cells, kriging.metric)
            if step % 2 == 0:
                nearest = tree.nearest(cells[some], count, kriging.metric)[:, 1:]
                groups = _groups(tree.cells[nearest], cells[some])
                known = values[tree.order[nearest]]
            errors, jacobian = kriging._linearized(groups, known, values[some])
            size = np.sqrt(np.mean(errors**2)) + TINY
            jacobian /= size
            descent = jacobian.T @ (errors / size) - PRIOR_PRECISION * (logs - start)
            change = np.linalg.solve(jacobian.T @ jacobian + np.eye(len(logs)), descent)
            logs = logs + change.clip(-LONGEST_STEP, LONGEST_STEP)
        return cls._of(logs)._replace(ordered=tuple(ordered))

    def _system(self, groups: np.ndarray) -> tuple[RowSystems, np.ndarray]:
        """The neighbours' covariances, factorized; and those with the cell."""
        size = groups.shape[2]
        triangles = covariances(groups, self.metric, self.smoothness, self.nugget, self.level)
        return RowSystems(triangles, np.arange(triangles.shape[1] - size)), triangles[:, -size:-1]

    def _linearized(self, groups: np.ndarray, known: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The errors, and the predictions' derivatives by the parameters' logarithms."""
        system, links = self._system(groups)
        weights = system.solve(links)
        left = np.pad(-weights, [(0, 0), (0, 1)], constant_values=1)
        right = np.pad(system.solve(known), [(0, 0), (0, 1)])
        rates = [*self.metric.ravel(), self.smoothness * (1 - self.smoothness), self.nugget, self.level]
        return truth - np.vecdot(weights, known), slopes(groups, self.metric, self.smoothness, left, right) * rates

    def predict(self, tree: KDTree, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """(2, k): the means, and deviations whose scale follows the neighbours' own."""
        out = np.empty((2, len(cells)))
        for at in range(0, len(cells), BLOCK):
            some = cells[at : at + BLOCK]
            nearest = tree.nearest(some, min(NEIGHBOURS, len(values)), self.metric)
            known = values[tree.order[nearest]]
            system, links = self._system(_groups(tree.cells[nearest], some))
            coefficients = system.solve(known)
            left = 1 + self.nugget + self.level - np.vecdot(system.solve(links), links)
            scale = np.vecdot(coefficients, known) / known.shape[1]
            out[:, at : at + BLOCK] = np.vecdot(coefficients, links), np.sqrt(np.abs(left * scale))
        return out


def _groups(neighbours: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(k, d, n + 1), from (k, n, d) and (k, d)."""
    return np.ascontiguousarray(np.concatenate([neighbours.mT, cells[:, :, None]], axis=2, dtype=float))
