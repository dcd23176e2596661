import numpy as np
import pandas as pd
import pytest

import tc
from tests.helpers.dense import error, low_rank
from tests.helpers.records import holed, miss, people, wrong

pytest.importorskip("sklearn")

from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_own_checks_pass(monkeypatch):
    monkeypatch.setattr("tc.impute.validation.splitter.MOST_RECORD_FOLDS", 1)  # the checks fit a hundred times
    check_estimator(tc.Imputer(rank=1))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_multiway_rows_are_filled_better_than_by_chained_regressions():
    truth, data = (array.reshape(100, 30) for array in low_rank((100, 5, 6), 3, 0.6, noise=0.1))
    ours, theirs = (
        each.fit(data[:60]).transform(data[60:]) for each in (tc.Imputer((5, 6), 4), IterativeImputer(max_iter=4))
    )
    assert error(ours, truth[60:]) < 0.8 * error(theirs, truth[60:])


def test_a_table_of_mixed_units_is_filled_nearly_as_by_its_true_law():
    rng, units = np.random.default_rng(0), np.array([1e-3, 1, 50, 1e4, 2])
    covariance = 0.8 ** np.abs(np.subtract.outer(range(5), range(5)))
    standard = rng.multivariate_normal(np.zeros(5), covariance, 500)
    table = pd.DataFrame((standard + 100) * units, columns=list("abcde")).mask(rng.random((500, 5)) < 0.2)
    pipeline = make_pipeline(tc.Imputer(rank=2), Ridge()).set_output(transform="pandas").fit(table, standard[:, 0])
    new = pd.DataFrame((standard[:50] + 100) * units, range(7, 57), list("abcde")).assign(c=np.nan)
    filled = pipeline[0].transform(new)
    others = [0, 1, 3, 4]
    best = standard[:50, others] @ np.linalg.solve(covariance[np.ix_(others, others)], covariance[others, 2])
    assert error(filled.c / 50 - 100, best) < 0.2
    pd.testing.assert_frame_equal(filled.drop(columns="c"), new.drop(columns="c"), check_exact=True)
    pd.testing.assert_frame_equal(pipeline[0].transform(new[3:4]), filled[3:4])


def test_a_shape_that_does_not_fit_the_rows_is_refused():
    with pytest.raises(ValueError, match="6 cells, and a row has 5"):
        tc.Imputer((2, 3)).fit(np.ones((4, 5)))


def test_a_frame_of_numbers_and_booleans_still_gives_an_array():
    frame = holed(people(30)[["height", "weight"]]).assign(smokes=people(30).smokes.astype(bool))
    assert np.isfinite(tc.Imputer().fit_transform(frame)[:, :3]).all()


def test_a_mixed_frame_is_filled_row_by_row():
    truth, imputer = people(40, seed=5), tc.Imputer().set_output(transform="pandas")
    names = {"name": [f"person {k}" for k in range(150)]}
    new = holed(truth).assign(name="someone").astype({"group": "category"})
    filled = imputer.fit(holed(people()).assign(**names)).transform(new)
    assert filled.dtypes.equals(new.dtypes)
    assert wrong(filled, truth, new, "group") == 0
    assert miss(filled, truth, new, "weight") < 1.6
    row = new[new.weight.isna()][:1]
    pd.testing.assert_frame_equal(imputer.transform(row), filled.loc[row.index])
    unseen, unknown = (imputer.transform(row.assign(group=level)).weight for level in ("emperor", None))
    pd.testing.assert_series_equal(unseen, unknown)
    assert imputer.transform(row.where(row.isna())).drop(columns="name").notna().all(axis=None)
