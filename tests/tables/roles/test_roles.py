import itertools

import numpy as np
import pandas as pd
import pytest

import tc
from tests.helpers.tables import grid_of, visits, wide, with_holes

RNG = np.random.default_rng(0)
VISITS = visits()
RIDERS = {
    "row": np.arange(1, 121),
    "uuid": [f"x{i * 7919 % 1009}" for i in range(120)],
    "remark": np.where(RNG.random(120) < 0.1, "checked", None),
    "notes": np.nan,
    "quality": RNG.choice(["good", "fair"], 120),
    "region": VISITS.site.map({"east": "A", "north": "A", "south": "B", "west": "B"}),
    "elevation": VISITS.site.map({"east": 12.5, "north": 80, "south": np.nan, "west": 3}),
    "installed": VISITS.site.map(
        {"east": "2019-01-01", "north": "2020-01-01", "south": "2021-05-06", "west": "2022-01-01"}
    ),
    "uploaded": pd.Timestamp("2024-06-01") + pd.to_timedelta(RNG.integers(0, 10**6, 120), unit="s"),
    "weekday": pd.to_datetime(VISITS.date).dt.day_name(),
    "ok": RNG.random(120) < 0.5,
}


def sizes(labels):
    return dict(zip(labels.names, labels.shape, strict=True))


@pytest.mark.parametrize("riders", [[], *([name] for name in RIDERS), list(RIDERS)], ids="+".join)
@pytest.mark.parametrize("site", ["text", "number"])
def test_columns_that_ride_along_are_neither_labels_nor_values(riders, site):
    table = VISITS.assign(**{name: RIDERS[name] for name in riders}).rename(columns={"site": "place"})
    if site == "number":
        table["place"] = pd.factorize(table.place)[0] * 7 + 100
    for seed in range(3):
        shuffled = table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
        for labels in (grid_of(shuffled).labels, tc.Observations.from_frame(shuffled).labels):
            assert (sorted(labels.shape), sizes(labels)["date"]) == ([2, 4, 30], 30)
            assert set(labels.levels[-1]) == {"temp", "humidity"}


@pytest.mark.parametrize("order", list(itertools.permutations(["site", "date", "humidity", "remark"]))[::3])
def test_a_long_table_may_have_its_value_and_its_remarks_anywhere(order):
    table = VISITS.assign(remark=RIDERS["remark"])[list(order)]
    obs = tc.Observations.from_frame(table)
    assert sizes(obs.labels) == {"site": 4, "date": 30}
    assert sorted(obs.values) == sorted(VISITS.humidity.dropna())


def test_numeric_coordinates_are_labels_if_chance_would_have_repeated_them():
    cells = np.argwhere(RNG.random((9, 10, 11)) < 0.4) * [1, 2.5, 10]
    table = pd.DataFrame(cells, columns=["a", "b", "c"]).assign(v=RNG.random(len(cells)), n=RNG.poisson(9, len(cells)))
    assert sizes(grid_of(table).labels) == {"a": 9, "b": 10, "c": 11, "variable": 2}


def test_samples_of_measurements_are_a_matrix_whatever_describes_them():
    table = pd.DataFrame(RNG.normal(40, 3, (150, 4)).round(), columns=list("pqrs"))
    table = with_holes(table, "rs").assign(species=RNG.choice(list("xyz"), 150), year=RNG.integers(2007, 2010, 150))
    assert grid_of(table).shape[0] == 150
    assert grid_of(table[list("pqrs")]).shape == (150, 4)
    assert tc.Observations.from_frame(table[list("pqrs")]).shape == (150, 4)


def test_two_plausible_readings_are_both_named_and_either_can_be_chosen():
    table = pd.DataFrame(RNG.integers(0, 30, (100, 3)), columns=["p", "q", "r"]).assign(v=RNG.random(100))
    table = with_holes(table.drop_duplicates(["p", "q", "r"]), "v")
    with pytest.raises(ValueError, match=r"labels or measurements.*index=\['p', 'q', 'r'\].*index=\[\]"):
        tc.fill(table)
    assert grid_of(table, index=[]).shape == (len(table), 4)
    assert grid_of(table, index=["p", "q", "r"]).labels.names == ("p", "q", "r")


def test_a_row_entered_twice_is_named_and_makes_no_mode_of_a_measurement():
    table = pd.concat([VISITS, VISITS.iloc[[7]].assign(temp=30.0)], ignore_index=True)
    with pytest.raises(ValueError, match=r"Rows 7 and 120, column 'temp': .*duplicates='mean'"):
        tc.fill(table)
    assert grid_of(table, duplicates="mean").shape == (4, 30, 2)


def test_index_and_value_override_the_reading():
    assert sizes(grid_of(VISITS, value="humidity").labels) == {"site": 4, "date": 30}
    assert grid_of(VISITS, index=["site", "date", "temp"]).shape[2] == VISITS.temp.nunique()
    with pytest.raises(ValueError, match="no column 'depth'"):
        tc.fill(VISITS, value="depth")


def test_a_category_beside_a_wide_table_is_no_label():
    table = wide().reset_index().assign(weather=RNG.choice(["sun", "rain"], 48), count=RNG.poisson(3, 48))
    assert sizes(grid_of(table).labels) == {"time": 48, "variable": 6}


def test_headings_may_be_the_time_or_several_modes():
    years = pd.DataFrame(RNG.random((5, 4)), pd.Index(list("vwxyz"), name="country"), ["2003", "2000", "2001", "2005"])
    grid = grid_of(years)
    assert (grid.shape, grid.positions[1].tolist()) == ((5, 6), [3, 0, 1, 5])
    table = wide(names="abcdef")
    table.columns = pd.MultiIndex.from_product([["n", "s"], ["t", "h", "p"]], names=["site", "what"])
    assert sizes(grid_of(table).labels) == {"time": 48, "site": 2, "what": 3}


def test_a_sparse_table_keeps_a_label_that_its_key_could_do_without_but_not_a_stamp():
    pairs = np.argwhere(RNG.random((60, 70)) < 0.1)
    table = pd.DataFrame(pairs, columns=["user", "item"]).assign(where=RNG.choice(list("abc"), len(pairs)), v=1.5)
    assert tc.Observations.from_frame(table).shape == (60, 70, 3)
    rated = table.drop(columns="where").assign(timestamp=RNG.integers(10**9, 15 * 10**8, len(pairs)))
    assert sizes(grid_of(rated).labels) == {"user": 60, "item": 70}


def test_whole_values_may_come_before_whole_labels():
    table = pd.DataFrame(np.argwhere(np.ones((5, 6, 4))), columns=list("abc"))
    table.insert(0, "v", RNG.poisson(4, len(table)))
    assert sizes(tc.Observations.from_frame(table).labels) == {"a": 5, "b": 6, "c": 4}
