"""Pickles of every release, and the tags on which they rest."""

import dataclasses
import gzip
import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest

import tc
from tc.files.saved.tags import TAGS
from tests.helpers.dense import ROOT, every_cell, low_rank
from tests.helpers.records import holed, people

FIXTURES = ROOT / "tests/fixtures"
IMPUTERS = sorted(path.name.removesuffix(".pickle.gz") for path in FIXTURES.glob("imputer_*.pickle.gz"))


def modules_in(pickled):
    texts = (argument for _, argument, _ in pickletools.genops(pickled) if isinstance(argument, str))
    return {text for text in texts if text.startswith("tc.")}


def test_there_is_an_imputer_of_each_release():
    assert {name.split("_")[1] for name in IMPUTERS} == {"d861035", "64e7959", "format5"}


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
@pytest.mark.parametrize("name", IMPUTERS)
def test_an_imputer_transforms_as_it_did_and_pickles_again(name):
    pytest.importorskip("sklearn")
    table = pd.read_csv(FIXTURES / f"{name}.csv", header=[0, 1])
    imputer = pickle.loads(gzip.decompress((FIXTURES / f"{name}.pickle.gz").read_bytes()))
    again = pickle.dumps(imputer)
    assert modules_in(again) == {"tc.imputer"}
    for each in (imputer, pickle.loads(again)):
        filled = pd.DataFrame(each.transform(table["given"]), columns=table["given"].columns)
        pd.testing.assert_frame_equal(filled, table["filled"], rtol=1e-4)


@pytest.mark.skipif(pd.__version__.startswith("2."), reason="pandas 2 cannot read the labels that pandas 3 pickled")
@pytest.mark.parametrize("release", ["d861035", "64e7959", "format5"])
def test_a_fit_answers_as_it_did(release):
    fit = pickle.loads(gzip.decompress((FIXTURES / f"fit_{release}.pickle.gz").read_bytes()))
    expected = pd.read_csv(FIXTURES / f"fit_{release}.csv", parse_dates=["time"])
    answers = fit.to_frame(expected[["time", "variable"]])
    pd.testing.assert_frame_equal(answers, expected, rtol=1e-10)


@pytest.mark.parametrize("method", ["auto", "kronecker", "tt"])
def test_a_pickled_fit_names_no_internal_module(method):
    fit = tc.complete(low_rank((8, 7, 6), 2, 0.8, noise=0.05)[1], 2, method=method)
    pickled = pickle.dumps(fit)
    assert modules_in(pickled) == {"tc.fit"}
    cells = every_cell(fit.model.shape)
    np.testing.assert_array_equal(pickle.loads(pickled).predict(cells), fit.predict(cells))


def test_a_pickled_fit_keeps_its_labels_and_fills_later_data():
    data = holed(people(60)).set_axis([complex(k, 1) for k in range(60)])  # the model format has no such labels
    fit = tc.complete(data, categories=True)
    again = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(again.to_frame(), fit.to_frame())
    pd.testing.assert_frame_equal(*(tc.fill(data[:9], model=each, categories=True) for each in (again, fit)))


@pytest.mark.parametrize("name", sorted(set(TAGS) - {"Filler", "Entries", "Structure"}))
def test_a_tag_stores_every_field_of_its_class(name):
    kind = TAGS[name].kind
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else kind._fields
    only_for_fitting = {"CPSpec": {"ranks", "starts_at_random"}}.get(name, ())
    assert [field for field in fields if field not in only_for_fitting] == list(TAGS[name].fields)
