"""The form that every prior takes once it is learnt, and a factor's update under it. The steps know only this."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from tc.core.kernels.equations import (
    NO_NOISE,
    RowEquations,
    add_ridge,
    update_free,
    update_linked,
    update_nonnegative,
)
from tc.core.kernels.threads import BLOCK_FLOPS, SERIAL, Pool

LEAST_ENTRY = 1e-100  # of a factor under a barrier
_NO_LINKS = np.empty((0, 0, 0, 0)), np.empty(0, np.int64)


class Likelihood(NamedTuple):
    """What the entries say of one factor."""

    factor: np.ndarray  # as it stands
    variance: float  # of the noise
    equations: Callable[[], RowEquations]


class Prior(Protocol):
    """Of one mode's factor."""

    def learnt(self, likelihood: Likelihood, rng: np.random.Generator | None) -> "Normal":
        """With its parameters estimated, or drawn if there is a generator."""


class Innovation(NamedTuple):
    """A centred row, less `lags[k]` times the centred row k + 1 before it, has this precision."""

    precision: np.ndarray  # (r, r)
    lags: tuple[np.ndarray, ...] = ()


class Normal(NamedTuple):
    """A normal distribution of a factor's rows, which may be autoregressive and may be cut off at zero.

    Its penalty is minus twice the log density: ridge · Σ x², plus the innovations' squares, plus
    2 · barrier · Σ log(x̄ / x). There x̄ is the mean of x's column, which keeps the barrier from inflating x.
    """

    ridge: float = 0.0
    mean: np.ndarray = np.zeros(1)  # of all rows, or of each
    innovations: tuple[Innovation, ...] = ()  # of row 0, row 1 and so on. The last holds for all further rows
    is_nonnegative: bool = False
    barrier: float = 0.0

    def learnt(self, likelihood: Likelihood, rng: np.random.Generator | None) -> "Normal":
        return self

    @property
    def treats_rows_alike(self) -> bool:
        """Whether any block of the rows has this very distribution, whatever the others are."""
        return self.mean.size == self.mean.shape[-1] and len(self.innovations) < 2 and not self.barrier

    def times(self, direction: np.ndarray) -> np.ndarray:
        """The innovations' part of the precision, times an (n, r) array."""
        out = np.zeros(direction.shape)
        for first, (precision, lags) in enumerate(self.innovations[: len(out)]):
            last = len(out) if first == len(self.innovations) - 1 else first + 1
            earlier = [(slice(first - k, last - k), lag) for k, lag in enumerate(lags, start=1)]
            weighted = (direction[first:last] - sum(direction[rows] @ lag.T for rows, lag in earlier)) @ precision
            out[first:last] += weighted
            for rows, lag in earlier:
                out[rows] -= weighted @ lag
        return out

    def penalty(self, rows: np.ndarray, rank: int) -> float:
        """Of a factor's padded rows."""
        total = self.ridge * np.vdot(rows, rows)
        if self.innovations:
            centred = rows[:, :rank] - self.mean
            total += np.vdot(centred, self.times(centred))
        if self.barrier:
            entries = np.maximum(rows[:, :rank], LEAST_ENTRY)
            total += 2 * self.barrier * np.log(entries.mean(axis=0) / entries).sum()
        return float(total)

    def slope(self, factor: np.ndarray) -> np.ndarray:
        """Of half the penalty."""
        slope = self.ridge * factor
        if self.innovations:
            slope += self.times(factor - self.mean)
        if self.barrier:
            entries = np.maximum(factor, LEAST_ENTRY)
            slope += self.barrier * (1 / entries.mean(axis=0) - 1 / entries)
        return slope

    def blocks(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The innovations' precision of so many rows: `blocks[kinds[i], k]` is the block of rows i and i − k.

        All rows but those near the ends are of one kind.
        """
        order = len(self.innovations) - 1
        rank = len(self.innovations[0].precision)
        blocks = np.zeros((min(size, 2 * order + 1), order + 1, rank, rank))
        for row in range(len(blocks)):
            precision, lags = self.innovations[min(row, order)]
            filters = [np.eye(rank), *(-lag for lag in lags)]
            for near, left in enumerate(filters):
                blocks[row - near, : len(filters) - near] += left.T @ precision @ filters[near:]
        rows = np.arange(size)
        return blocks, np.where(rows < size - order, np.minimum(rows, order), rows - size + len(blocks))


def update(
    rows: np.ndarray,
    equations: RowEquations,
    prior: Normal,
    variance: float,
    relaxation: float = 1.0,
    noise: np.ndarray = NO_NOISE,
    pool: Pool = SERIAL,
) -> None:
    """Move a factor's padded rows to their posterior mode, in place. With `noise` of that variance, draw them.

    The prior's terms stay in the equations.
    """
    sums, places, rank = equations
    links, kinds = _NO_LINKS
    if prior.ridge:
        add_ridge(sums, places, rank, variance * prior.ridge)
    if len(prior.innovations) == 1:
        precision = variance * prior.innovations[0].precision
        equations.add(precision[None], np.zeros(len(rows), np.int64))
        equations.right[:] += prior.mean @ precision
    elif prior.innovations:
        blocks, kinds = prior.blocks(len(rows))
        equations.add(variance * blocks[:, 0], kinds)
        equations.right[:] += variance * prior.times(np.broadcast_to(prior.mean, (len(rows), rank)))
        links = variance * blocks[:, 1:]
    if prior.barrier:
        equations.right[:] -= variance * prior.barrier / np.maximum(rows[:, :rank].mean(axis=0), LEAST_ENTRY)
    if links.size and not prior.is_nonnegative:
        is_markov_draw = len(noise) and links.shape[1] == 1
        (_draw_by_parity if is_markov_draw else update_linked)(equations, links, kinds, noise, relaxation, rows)
        return
    solve = update_nonnegative if prior.is_nonnegative else update_free
    terms = (links, kinds, variance * prior.barrier) if prior.is_nonnegative else ()
    block = math.ceil(BLOCK_FLOPS / (rank + 8) ** 3)
    if links.size or len(rows) <= block:
        solve(sums, places, rank, *terms, noise, relaxation, rows)
        return
    parts = [slice(at, at + block) for at in range(0, len(rows), block)]
    pool.map(lambda part: solve(sums[part], places, rank, *terms, noise[part], relaxation, rows[part]), parts)


def _draw_by_parity(
    equations: RowEquations,
    links: np.ndarray,
    kinds: np.ndarray,
    noise: np.ndarray,
    relaxation: float,
    rows: np.ndarray,
) -> None:
    """In a Markov chain the even rows are independent given the odd ones. That is ten times as fast as one system."""
    rank = equations.rank
    link = links[kinds[-1], 0]
    for part in np.s_[0::2, 1::2]:
        pull = np.zeros((len(rows), rank))
        pull[1:] = rows[:-1, :rank] @ link.T
        pull[:-1] += rows[1:, :rank] @ link
        some = equations.only(part)
        some.right[:] -= pull[part]
        drawn = rows[part].copy()
        update_free(*some, noise[part].copy(), relaxation, drawn)
        rows[part] = drawn
