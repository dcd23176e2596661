"""Ordinary tables are filled no worse than a baseline would fill them."""

import numpy as np
import pandas as pd
import pytest

import tc
from experiments.benchmarks.ordinary.families import cycle, drift
from experiments.benchmarks.ordinary.tables import Table, baseline_errors


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def hourly(**columns):
    frame = pd.DataFrame(columns, dtype=float)
    return frame.set_index(pd.date_range("2024-01-01", periods=len(frame), freq="h"))


def holed(truth, rng, share=0.15, columns=None):
    is_hidden = (rng.random(truth.shape) < share) & truth.columns.isin(columns or truth.columns)
    return truth.mask(is_hidden)


def rmse(filled, truth, data, column):
    return np.sqrt(np.mean((filled[column] - truth[column])[data[column].isna()] ** 2))


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize(
    ("family", "trial"),
    [
        ("meter", 1),
        ("subscribers", 2),
        ("sunshine", 0),
        ("spending", 0),
        ("life_expectancy", 3),
        ("products", 1),
        ("ratings", 1),
    ],
)
def test_a_generated_table_is_near_its_best_baseline(family, trial):
    table = Table.of(family, trial, seed=7)
    assert table.error(table.filled_by(tc.fill)) < 1.3 * min(baseline_errors(table).values())


def test_a_flag_that_differs_in_one_row_leaves_the_readings_alone(rng):
    truth = hourly(flow=300 + 100 * drift(150, 0.9, rng))
    data = holed(truth, rng).assign(flag=["A"] * 149 + ["P"])
    assert rmse(tc.fill(data), truth, data, "flow") < 1.1 * rmse(data[["flow"]].interpolate(), truth, data, "flow")


def test_a_running_total_never_steps_back(rng):
    truth = hourly(total=rng.exponential(1, 400).cumsum() ** 1.2, other=drift(400, 0.9, rng))
    assert (tc.fill(holed(truth, rng, 0.4)).total.diff().dropna() >= 0).all()


def test_small_values_of_exponential_growth_are_relatively_right(rng):
    truth = hourly(cases=np.exp(np.linspace(0, 12, 250) + rng.normal(0, 0.02, 250)), temp=drift(250, 0.9, rng))
    assert np.abs(tc.fill(holed(truth, rng)).cases / truth.cases - 1).max() < 0.2


def test_a_track_crosses_the_date_line_once(rng):
    truth = hourly(lon=(175 + rng.uniform(0, 0.1, 200).cumsum() + 180) % 360 - 180)
    assert np.abs((tc.fill(holed(truth, rng)).lon - truth.lon + 180) % 360 - 180).max() < 1


def test_a_name_alone_makes_no_angle_but_the_user_does(rng):
    data = holed(hourly(heading=340 * cycle(240, 24).clip(0), temp=drift(240, 0.9, rng)), rng)
    assert tc.fill(data).heading[cycle(240, 24) < -0.3].max() < 30
    low, high = tc.complete(data, kinds={"heading": "angle"}).interval(np.argwhere(data.heading.isna().to_frame()))
    assert (low > high).any()  # an interval across the cut


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_a_peak_that_recurs_is_no_outlier_and_one_that_does_not_is(rng):
    spend = rng.gamma(4, 12, 600)
    spend[::30] += 3000
    assert len(tc.complete(holed(hourly(spend=spend), rng, 0.05)).outliers) == 0
    assert len(tc.complete(holed(hourly(spend=rng.permutation(spend)), rng, 0.05)).outliers) > 15


@pytest.mark.parametrize("size", [(60, 20, 3), (400, 300, 40)])
def test_an_empty_slice_gets_the_average_slice(rng, size):
    truth = tc.CP(np.ones(2), [rng.uniform(0.8, 1.2, (n, 2)) for n in size])
    obs = tc.synthetic.observe(truth, 12 * sum(size), noise=0.05)
    kept = obs.indices[:, 0] > 0
    with pytest.warns(tc.CompletionWarning):
        fit = tc.complete(tc.Observations(obs.indices[kept], obs.values[kept], size))
    assert fit.predict(obs.indices[~kept]).mean() == pytest.approx(obs.values.mean(), rel=0.15)


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
@pytest.mark.parametrize("options", [{}, {"loss": "poisson"}])
def test_counts_add_up_in_whole_numbers(rng, options):
    truth = pd.DataFrame(rng.poisson(rng.gamma(4, 1, (150, 1)) * [2, 1, 0.5]), columns=list("abc"), dtype=float)
    data = holed(truth.assign(total=truth.sum(axis=1)), rng, 0.2)
    for filled in (tc.fill(data, index=[], **options), *tc.draw(data, 1, index=[], **options)):
        assert np.allclose(filled, filled.round())
        assert np.allclose(filled.a + filled.b + filled.c, filled.total)


def test_a_sum_is_not_enforced_through_a_gross_error(rng):
    truth = pd.DataFrame(rng.normal(25, 4, (200, 3)).round(1), columns=list("abc"))
    data = holed(truth.assign(total=truth.sum(axis=1)), rng, 0.05)
    data.loc[7] = [5000, 25, 30, np.nan]
    assert tc.fill(data, index=[]).total[7] == pytest.approx(80, abs=10)


def test_rare_exceptions_to_a_sum_cost_little(rng):
    truth = pd.DataFrame(rng.normal(25, 4, (200, 3)).round(1), columns=list("abc"))
    truth["total"] = truth.sum(axis=1)
    data = holed(truth, rng, 0.1)
    exceptions = data.index[data.isna().any(axis=1)][:3]
    for table in (truth, data):
        table.loc[exceptions, "a"] += 12
    errors = [np.square(tc.fill(data, index=[], relations=each) - truth).sum(axis=None) for each in (None, False)]
    assert np.sum(errors[0]) < 1.1 * np.sum(errors[1])


def test_the_imputer_is_near_the_best_baseline():
    table = Table.of("marks", 1, seed=7)
    assert table.error(tc.Imputer().fit_transform(table.given)) < 1.3 * min(baseline_errors(table).values())


def test_tiny_values_are_no_copies_of_each_other(rng):
    truth = 1e-6 * hourly(a=drift(300, 0.99, rng)).assign(b=lambda table: table.a + 0.2 * drift(300, 0.99, rng))
    data = holed(truth, rng)
    assert rmse(tc.fill(data), truth, data, "b") < 1.1 * rmse(data.interpolate(), truth, data, "b")


def test_a_large_offset_costs_no_accuracy(rng):
    truth = hourly(a=0.2 * drift(300, 0.9, rng), b=drift(300, 0.9, rng))
    data = holed(truth, rng)
    offsets = np.array([1e12, 0])
    assert rmse(tc.fill(data + offsets) - offsets, truth, data, "a") < 1.1 * rmse(tc.fill(data), truth, data, "a")


def test_draws_of_whole_readings_are_whole(rng):
    age = rng.integers(18, 90, 100)
    data = holed(pd.DataFrame({"age": age, "score": age + rng.normal(0, 5, 100)}), rng, 0.08)
    (drawn,) = tc.draw(data.dropna(how="all"), 1, index=[])
    assert (drawn.age % 1 == 0).all()
    assert (drawn.score % 1 != 0).all()


def test_a_model_gives_way_where_later_data_has_drifted(rng):
    shared = 3 * drift(900, 0.7, rng) + 5 * cycle(900, 24)
    noise = rng.normal(0, 0.1, (2, 900))
    truth = hourly(a=shared + noise[0], b=shared + noise[1], setting=np.resize([16, 19, 21], 45).repeat(20))
    fit = tc.complete(holed(truth[:500], rng))
    later = truth[500:].assign(a=truth.a + 8, setting=truth.setting.where(np.arange(900) < 700, 30))
    data = holed(later, rng)
    with pytest.warns(tc.CompletionWarning, match="A sensor may have drifted"):
        filled = tc.fill(data, model=fit)
    assert rmse(filled, later, data, "b") < 0.9 * rmse(data.interpolate(), later, data, "b")
    assert (filled.setting[205:] == 30).all()


def test_a_negative_later_value_under_a_root_spoils_no_other_row(rng):
    truth = pd.DataFrame(rng.lognormal(2, 0.5, (200, 2)) * rng.lognormal(0, 1, (200, 1)), columns=["a", "b"])
    data = holed(truth.assign(total=truth.a + truth.b), rng, 0.05)
    fit = tc.complete(data, transform="sqrt", local=False, index=[])
    data.loc[3] = [-1, np.nan, np.nan]
    filled = tc.fill(data, index=[], model=fit)
    assert np.isfinite(filled.loc[3]).all()
    filled = filled.drop(3)
    assert np.allclose(filled.a + filled.b, filled.total)


@pytest.mark.filterwarnings("ignore::tc.CompletionWarning")
def test_intervals_cover_a_gap_that_is_a_third_of_its_series():
    covered = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        truth = rng.standard_normal((200, 3)).cumsum(axis=0)
        after_start = np.arange(200)[:, None] - [rng.integers(10, 130) for _ in range(3)]
        holes = (after_start >= 0) & (after_start < 60)
        low, high = tc.complete(np.where(holes, np.nan, truth)).interval(np.argwhere(holes))
        covered.append((low <= truth[holes]) & (truth[holes] <= high))
    assert 0.86 < np.mean(covered) < 0.98
