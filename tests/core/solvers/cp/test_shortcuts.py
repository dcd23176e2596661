"""What makes the rank search cheap where entries are plenty."""

import numpy as np
import pytest

import tc
from tc.core.holdout.folds import split
from tc.core.kernels.khatri_rao import Factors
from tc.core.kernels.threads import SERIAL
from tc.core.models import relative_error
from tc.core.observations import subset
from tc.core.solvers.cp.gauss_newton import descend
from tc.core.solvers.cp.problem import Problem, model_of
from tc.core.solvers.cp.rank.splitting import split_into_many


@pytest.mark.parametrize(("rank", "most", "expected"), [(2, 9, 2), (3, 9, 3), (4, 9, 4), (4, 3, 3)])
def test_one_component_comes_apart_into_as_many_as_it_stands_for(rank, most, expected):
    truth, rng = tc.synthetic.correlated((80,) * 3, rank, decay=1), np.random.default_rng(0)
    fold = split(tc.synthetic.observe(truth, 30_000), rng).first
    problem = Problem(fold.train, SERIAL)
    single, _ = descend(problem, Factors.of([factor[:, :1] for factor in truth.factors]), 1e-3, 0)
    start = split_into_many(problem, single, fold, most, rng)
    assert start.rank == expected
    found, _ = descend(problem, start, 1e-3, 1e-12)
    assert (relative_error(model_of(found), truth) < 1e-9) == (expected == rank)


@pytest.mark.parametrize("kind", ["correlated", "uncorrelated"])
def test_a_slice_too_thin_for_the_pilot_is_still_exact(kind):
    truth = getattr(tc.synthetic, kind)((60,) * 3, 4)
    obs = tc.synthetic.observe(truth, 150_000)
    obs = subset(obs, (obs.indices[:, 1] > 0) | (np.cumsum(obs.indices[:, 1] == 0) % 350 == 1))
    pilot = Problem(obs, SERIAL).pilot(np.random.default_rng(0))
    assert pilot.count == pytest.approx(len(obs) / 4, rel=0.02)
    assert np.count_nonzero(pilot.obs.indices[:, 1] == 0) < 4 < np.count_nonzero(obs.indices[:, 1] == 0)
    fit = tc.complete(obs)
    assert fit.rank == 4
    assert relative_error(fit.model, truth) < 1e-9


def test_a_component_that_only_all_entries_show_is_found_after_the_pilot():
    truth = tc.synthetic.uncorrelated((60,) * 3, 3)
    truth = tc.CP(np.array([1, 1, 0.04]) * truth.weights, truth.factors)
    assert tc.complete(tc.synthetic.observe(truth, 150_000, noise=0.2), average=False).rank == 3
