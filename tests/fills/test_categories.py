import numpy as np
import pandas as pd
import pytest

import tc
from tc.cli import main
from tc.tables.adapters import unpack
from tc.tables.options import ReadOptions
from tests.helpers.records import LEVELS, drift, holed, hourly, miss, people, wrong

TRUTH, LATER = people(), people(60, seed=5)
DATA, NEW = holed(TRUTH), holed(LATER)


@pytest.fixture(scope="module")
def fit():
    return tc.complete(DATA, categories=True)


@pytest.fixture(scope="module")
def expected(fit):
    return tc.fill(NEW, model=fit, categories=True)


def test_categories_inform_the_numbers_and_stay_as_they_are():
    with pytest.warns(tc.CompletionWarning, match="'group', 'smokes' have holes.*categories=True"):
        filled = tc.fill(DATA)
    pd.testing.assert_frame_equal(filled[["group", "smokes"]], DATA[["group", "smokes"]])
    assert miss(filled, TRUTH, DATA, "weight") < 1.5  # the noise is 1, and the height alone leaves over 2


def test_a_fit_without_categories_keeps_its_shape_and_can_still_fill_them():
    fit = tc.complete(DATA, index=[])
    assert (fit.model.shape, list(fit.scores().index)) == ((150, 2), ["height", "weight"])
    assert wrong(tc.fill(NEW, model=fit, categories=True), LATER, NEW, "group") == 0


def test_scores_and_probabilities_cover_categories(fit):
    scores, table = fit.scores(), fit.to_frame().query("imputed and variable == 'smokes'")
    assert scores.wrong["group"] < 0.05 < 0.5 < scores.wrong_of_mode["group"]
    assert scores.rmse.isna().tolist() == scores.wrong.notna().tolist() == [False, False, True, True]
    assert np.mean(table.value.to_numpy() == TRUTH.smokes[table.row].to_numpy()) == pytest.approx(
        table.probability.mean(), abs=0.15
    )


def test_a_saved_model_fills_later_rows_and_an_unseen_level_is_unknown(fit, expected, tmp_path):
    fit.save(tmp_path / "model.npz")
    model = tc.load(tmp_path / "model.npz")
    pd.testing.assert_frame_equal(model.to_frame(), fit.to_frame(), check_dtype=False)
    assert wrong(expected, LATER, NEW, "group") == 0
    assert wrong(expected, LATER, NEW, "smokes") < 0.25
    unseen, unknown = (tc.fill(NEW.assign(group=x), model=model, categories=True) for x in ("emperor", np.nan))
    assert set(unseen.group) == {"emperor"}
    assert set(unknown.group) == set(LEVELS)
    pd.testing.assert_series_equal(unseen.weight, unknown.weight)
    with pytest.warns(tc.CompletionWarning, match="'group' have holes"):
        assert tc.fill(NEW, model=model, categories=["smokes"]).isna().any().tolist() == [True, False, False, False]


@pytest.mark.parametrize("dtype", [object, "string", "category", pd.CategoricalDtype([*LEVELS, "unused"], True)])
def test_a_pandas_column_keeps_its_dtype(fit, expected, dtype):
    types = {"group": dtype, "smokes": "boolean"}
    pd.testing.assert_frame_equal(tc.fill(NEW.astype(types), model=fit, categories=True), expected.astype(types))


@pytest.mark.parametrize("kind", ["String", "Categorical", "Enum", "arrow", "dictionary"])
def test_polars_and_arrow_keep_their_schema(fit, expected, kind):
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    table = pa.Table.from_pandas(NEW.astype({"group": "category"} if kind == "dictionary" else {}))
    if kind.istitle():
        table = pl.from_arrow(table).cast({"group": pl.Enum(LEVELS) if kind == "Enum" else getattr(pl, kind)})
    filled = tc.fill(table, model=fit, categories=True)
    assert filled.schema == table.schema
    assert filled.to_pandas().astype(object).equals(expected.astype(object))


@pytest.mark.parametrize(
    ("source", "target"), [("csv",) * 2, ("xlsx",) * 2, ("parquet",) * 2, ("csv", "xlsx"), ("xlsx", "parquet")]
)
def test_a_file_gets_its_own_levels_and_text_stays_text(fit, expected, tmp_path, monkeypatch, source, target):
    openpyxl = pytest.importorskip("openpyxl")
    pytest.importorskip("pyarrow")
    from tc.files.documents import write_table

    monkeypatch.chdir(tmp_path)
    fit.save("model.npz")
    NEW.to_csv("in.csv", index=False, na_rep="NA") if source == "csv" else write_table(NEW, tmp_path / f"in.{source}")
    words = f"fill in.{source} -o out.{target} --model model.npz --filled cells.csv --categories"
    assert main(words.split()) == 0
    filled = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}[target](f"out.{target}")
    assert filled[["group", "smokes"]].astype(str).equals(expected[["group", "smokes"]].astype(str))
    if target == "xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook("out.xlsx").active["A"]} == {"s"}
    cells = pd.read_csv("cells.csv").set_index("column")
    assert set(cells.value["group"]) <= {"adelie", "'=1+1", 'a "b", c'}
    assert cells.probability["group"].between(0.5, 1).all()
    assert cells.probability["height"].isna().all()


def test_names_identifiers_dates_and_prose_are_no_categories():
    rng = np.random.default_rng(0)
    frame = TRUTH.assign(
        name=rng.choice(["Ann", "Bo"], 150),
        ticket=[f"T{k // 1.2}" for k in range(150)],
        ward_id=rng.choice(["w1", "w2"], 150),
        story=rng.choice(["It was a long story. " * 4, "Another, as long. " * 5], 150),
        flag=np.where(rng.random(150) < 0.1, "x", None),
        garage=rng.choice(["None", "NA", "attached"], 150),
        continent=rng.choice(["EU", "NA"], 150),
    )
    (grid,) = unpack(frame, ReadOptions.of([], categories=True)).grids
    levels = {each.name: each.levels for each in grid.schema.variables}
    assert list(levels) == ["height", "weight", "group", "smokes", "garage", "continent"]
    assert (levels["garage"], levels["continent"]) == (("None", "attached"), ("EU", "NA"))


def test_a_slip_in_one_cell_does_not_spread_to_its_row(fit):
    data = DATA.copy()
    data.loc[0] = "adelie", np.nan, 600.0, False
    for filled in (tc.fill(data, categories=True), tc.fill(data[:5], model=fit, categories=True)):
        assert (filled.height[0], filled.weight[0]) == (pytest.approx(160, abs=3), 600)


def test_a_table_of_categories_alone_is_filled():
    truth = TRUTH[["group", "smokes"]].assign(initial=TRUTH.group.str[:2])
    assert wrong(tc.fill(data := holed(truth), categories=True), truth, data, "group") == 0


def test_many_levels_inform_the_numbers_and_are_filled():
    rng = np.random.default_rng(0)
    town, (east, price) = rng.integers(30, size=400), rng.standard_normal((2, 30))
    truth = pd.DataFrame(
        {"town": [f"t{k}" for k in town], "east": east[town], "price": price[town] + rng.normal(0, 0.2, 400)}
    )
    filled = tc.fill(data := holed(truth), categories=True)
    assert miss(filled, truth, data, "price") < 0.4
    assert wrong(filled, truth, data, "town") < 0.35


def test_a_category_of_a_series_follows_its_runs_and_shifts_the_numbers():
    rng = np.random.default_rng(0)
    mode, busy = rng.integers(3, size=20).repeat(20), rng.random(400) < 0.5
    truth = hourly(load=drift(400, rng) + 3 * busy, mode=LEVELS[mode].astype(object), busy=busy.astype(object))
    filled = tc.fill(data := holed(truth), categories=True)
    assert wrong(filled, truth, data, "mode") < 0.1
    assert miss(filled, truth, data, "load") < 0.7  # without `busy` it is 1.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"categories": ["colour"]}, "no column 'colour'"),
        ({"categories": 3}, "True, False or a list"),
        ({"categories": True, "method": "standard", "rank": 1}, "fills categories"),
        ({"categories": ["group"], "index": ["group"]}, "never filled"),
        ({"categories": True, "kinds": {"group": "angle"}}, "holds text"),
        ({"categories": True, "kinds": {"colour": "angle"}}, "names 'colour'"),
        ({"categories": True, "kinds": {"height": "colour"}}, "must be one of"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tc.fill(DATA, **arguments)
