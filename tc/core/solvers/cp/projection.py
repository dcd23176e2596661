"""New rows of one factor, with the other factors fixed."""

import numpy as np

from tc.core.kernels.khatri_rao import Factors
from tc.core.observations import slice_counts
from tc.core.observations.blocks import is_linked
from tc.core.observations.parts import chosen
from tc.core.solvers.cp.priors.hierarchical import Hierarchical
from tc.core.solvers.cp.priors.normal import Normal, update
from tc.core.solvers.cp.problem import Problem

BLOCK_DOUBLES, MARGIN = 500_000, 200  # in a block's Gram matrices; and the linked rows beyond it that still bear on it
RELAXATION = 0.5  # a full step may overshoot where least squares only approximates the loss
MOST_STEPS = 500
SETTLED = 1e-11
MOST_WAVES = 10  # of slices that join a block. Each takes a pass over the entries, and a fit does the rest


def _step(problem: Problem, factors: Factors, mode: int, prior: Normal, variance: float, relaxation: float) -> None:
    rows = factors.padded(mode)
    equations_of = problem.by_blocks(factors, mode)
    length = max(BLOCK_DOUBLES // factors.rank**2, MARGIN)
    margin = MARGIN if len(prior.innovations) > 1 else 0

    def solved(at: int) -> np.ndarray:
        block = slice(max(at - margin, 0), min(at + length + margin, len(rows)))
        some = rows[block].copy()
        update(some, equations_of(block), prior, variance, relaxation)
        return some[at - block.start :][:length]

    np.concatenate(problem.pool.map(solved, range(0, len(rows), length)), out=rows)


def project(problem: Problem, factors: Factors, mode: int, prior: Normal, variance: float) -> None:
    """Move that mode's rows to their posterior mode, in place. The prior's mean is the same for all of them."""
    if problem.is_squared:
        _step(problem, factors, mode, prior, variance, 1.0)
        return
    for _ in range(MOST_STEPS):
        before = factors[mode].copy()
        _step(problem, factors, mode, prior, variance, RELAXATION)
        if np.abs(factors[mode] - before).max() <= SETTLED * np.abs(before).max():
            return


def extended_from(problem: Problem, masks: list[np.ndarray], inner: Factors, variance: float) -> Factors:
    """A block's factors, with a row for each other slice from the entries that link it to the block.

    A slice that those determine joins the block, and links further ones.
    """
    factors = Factors(problem.shape, inner.rank)
    factors.table[np.concatenate(masks)] = inner.table
    priors = [Hierarchical().of_rows(rows) for rows in inner.matrices]
    for mode, is_inside in enumerate(masks):
        factors[mode][~is_inside] = priors[mode].mean
    masks = list(masks)
    for _ in range(MOST_WAVES):
        before = sum(map(np.count_nonzero, masks))
        for mode, is_inside in enumerate(masks):
            if is_inside.all() or not len(links := chosen(problem.obs, is_linked, tuple(masks), mode)):
                continue
            known = factors[mode][is_inside]
            prior = priors[mode]._replace(is_nonnegative=mode in problem.nonnegative)
            project(problem.on(links), factors, mode, prior, variance)
            factors[mode][is_inside] = known
            masks[mode] = is_inside | (slice_counts(links, mode) >= inner.rank)
        if sum(map(np.count_nonzero, masks)) == before:
            break
    return factors
