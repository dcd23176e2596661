"""What holds for every predictor, and a new one."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import ndimage

import tc
from tc.core.kernels.patches import CHUNK, add_product
from tc.impute.predictors import PREDICTORS, patches
from tc.impute.predictors.base import Context, Fitted, Prediction, Predictor
from tc.impute.predictors.gp import FoldedProcess, SeriesProcess
from tc.impute.predictors.patches import Patches
from tc.impute.prepare.structure.layout import Layout, interpolated
from tc.impute.stacking import stack as stacking
from tests.helpers.dense import error
from tests.helpers.series import rmse, scattered, sensors
from tests.helpers.stages import prepared, settings_of


@dataclass
class MirrorFit(Fitted):
    slope: float

    def predict(self, data, start, cells):
        return Prediction(data.values_at(self.slope * start[..., ::-1], cells))


class Mirror(Predictor):
    """A toy: a series that reads the same backwards."""

    name = "mirror"

    def applies(self, data, context):
        return data.is_ordered

    def fit(self, data, context, rng):
        return MirrorFit(np.nanmean(data.series * data.series[..., ::-1]) / np.nanmean(data.series**2))


def test_a_new_predictor_is_one_entry(monkeypatch):
    half = sensors(days=10).reshape(6, -1) + 0.5 * np.random.default_rng(0).standard_normal((6, 240))
    truth = np.hstack([half, half[:, ::-1]])
    data = scattered(truth, 0.05)
    before = rmse(tc.fill(data), truth, data)
    monkeypatch.setattr(stacking, "PREDICTORS", [*PREDICTORS, [Mirror()]])
    assert rmse(tc.fill(data), truth, data) < 0.6 * before


def test_names_are_unique():
    names = [predictor.name for layer in PREDICTORS for predictor in layer]
    assert len(set(names)) == len(names)


def state_of(array, layout, fill=None):
    data = prepared(array, layout)
    return data, Context(settings_of(), None, {}, start=interpolated(data.series) if fill is None else fill)


@pytest.mark.parametrize("predictor", [SeriesProcess(), FoldedProcess(), Patches()], ids=lambda p: p.name)
def test_a_fit_predicts_other_holes_and_is_not_changed_by_that(predictor):
    truth = sensors()
    layout, later = Layout(truth.shape, (1, 2), (1, 2), (24,)), scattered(truth, 0.3, seed=1)
    fitted = predictor.fit(*state_of(scattered(truth, 0.3), layout), np.random.default_rng(0))
    pickled, (data, context), cells = pickle.dumps(fitted), state_of(later, layout), np.argwhere(np.isnan(later))
    values, linear = fitted.predict(data, context.start, cells).values, data.values_at(context.start, cells)
    assert error(values, truth[np.isnan(later)]) < 0.85 * error(linear, truth[np.isnan(later)])
    assert pickle.dumps(fitted) == pickled


def test_patches_follow_an_edge_that_a_first_fill_blurs():
    rows, columns = np.indices((48, 61))
    image = np.array([level * np.tanh(2 * (columns - 0.7 * rows - 12)) for level in (1, 0.5, -0.8)])
    holes = np.random.default_rng(0).random(image.shape) < 0.7
    array, first = np.where(holes, np.nan, image), np.where(holes, ndimage.gaussian_filter(image, (0, 1.5, 1.5)), image)
    data, context = state_of(array, Layout(image.shape, (1, 2), (2,)), (first - np.nanmean(array)) / np.nanstd(array))
    again = (
        Patches().fit(data, context, np.random.default_rng(0)).predict(data, context.start, np.argwhere(holes)).values
    )
    assert error(again, image[holes]) < 0.7 * error(first[holes], image[holes])
    assert not Patches().applies(*state_of(array, Layout(image.shape, (2,), (2,))))


@pytest.mark.parametrize(("count", "width"), [(12, 4), (700, 35)])
def test_the_patches_kernel_is_the_product_with_its_dense_factors(count, width):
    rng = np.random.default_rng(0)
    array, precisions = rng.random((2, 16, 3, count), np.float32)
    grid = patches._Grid(1, 3, width)
    found, expected = np.ones((2, *array.shape), np.float32)
    add_product(array, precisions, (grid.places, grid.offsets), patches._BASES, np.zeros((16, CHUNK), "f4"), found)
    grid.add(np.einsum("kc,kip->cip", grid.cosines, precisions * grid.analyse(array)), expected)
    np.testing.assert_allclose(found, expected, atol=1e-5)
