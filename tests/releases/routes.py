"""Seeded calls that take every route through the package. They use public names alone, so any release can run them.

python routes.py OUTPUT [ROUTE ...] writes what each call returned, the warnings that it gave, and its time.
"""

import contextlib
import io
import pickle
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tc
from tc.cli import main

ROUTES = {}


def route(function):
    ROUTES[function.__name__] = function
    return function


def cp(shape, rank, noise=0.0, seed=0, draw="standard_normal"):
    rng = np.random.default_rng(seed)
    factors = [getattr(rng, draw)((size, rank)) for size in shape]
    array = tc.CP(np.ones(rank), factors).predict(np.argwhere(np.ones(shape))).reshape(shape)
    return array + noise * array.std() * rng.standard_normal(shape)


def hidden(data, share, seed=1):
    mask = np.random.default_rng(seed).random(data.shape) < share
    return data.mask(mask) if isinstance(data, pd.DataFrame) else np.where(mask, np.nan, data)


def drift(rng, shape, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape), axis=0)


def sensors(days, count=6, seed=0):
    """Hourly readings with scattered holes and two outages."""
    rng = np.random.default_rng(seed)
    steps = np.arange(24 * days)[:, None]
    values = 10 + np.sin(2 * np.pi * steps / 24 + np.linspace(0, 1, count))
    values += drift(rng, (len(steps), 2), 0.93) @ np.linspace(0.5, 1, 2 * count).reshape(2, count)
    values += 0.4 * drift(rng, values.shape, 0.97) + 0.1 * rng.standard_normal(values.shape)
    values[100:130, 1] = values[len(steps) // 2 :][: len(steps) // 12, 2] = np.nan
    times = pd.date_range("2024-01-01", periods=len(steps), freq="h", name="time")
    return hidden(pd.DataFrame(values, times, [f"s{k}" for k in range(count)]), 0.1)


def weather(days=40, seed=0):
    """An angle, a state, a number with a mass at zero, a sum and an order."""
    rng = np.random.default_rng(seed)
    a, b, c, d = drift(rng, (24 * days, 4), 0.95).T
    table = pd.DataFrame(
        {
            "direction": (120 * a) % 360,
            "setpoint": np.array([16.0, 19.5, 22.0])[np.digitize(b, [-0.5, 0.5])],
            "rain": np.maximum(c - 0.5, 0),
            "north": (50 + 5 * d).round(1),
            "south": (30 + 3 * c + d).round(1),
        },
        pd.date_range("2024-01-01", periods=24 * days, freq="h", name="time"),
    )
    return hidden(table.assign(total=table.north + table.south, gust=table.south + rng.exponential(size=len(a))), 0.1)


def people(rows, seed=0, with_text=True):
    rng = np.random.default_rng(seed)
    group = rng.integers(3, size=rows)
    town = rng.integers(25, size=rows)
    table = pd.DataFrame(
        {
            "height": np.array([160, 180, 170])[group] + rng.normal(0, 2, rows),
            "weight": 60 + 12 * group + rng.normal(0, 1, rows),
            "income": np.exp(town / 20 + rng.normal(0, 0.3, rows)),
            "age": rng.normal(40 + town / 2, 5),
        }
    )
    if with_text:
        table["group"] = np.array(["red", "green", "blue"], object)[group]
        table["town"] = np.array([f"town {k}" for k in range(25)], object)[town]
    return hidden(table, 0.12)


def described(fit):
    """All that a fit shows."""
    cells = np.random.default_rng(0).integers(fit.model.shape, size=(300, len(fit.model.shape)))
    shown = {
        "predictions": fit.predict(cells),
        "model": fit.model.predict(cells),
        "history": fit.history,
        "outliers": fit.outliers,
        "facts": repr((fit.rank, type(fit.model).__name__, str(fit.stop_reason), fit.choices, fit.warnings)),
    }
    if fit.holdout_error is not None:
        shown |= {"holdout_error": fit.holdout_error, "interval": np.array(fit.interval(cells))}
    if fit.method == "auto":
        shown["scores"] = fit.scores()
    return shown


def completed(data, *arguments, **options):
    return described(tc.complete(data, *arguments, **options))


def method(name):
    return completed(hidden(cp((20, 20, 20), 2), 0.5), 2, method=name, max_iter=20)


for name in ("kronecker", "standard", "unfolding", "exact", "tt", "scaled_gd", "riemannian_gn"):
    ROUTES[name] = partial(method, name)


@route
def exact_tensor():
    return completed(hidden(cp((60, 50, 40), 4), 0.8))


@route
def noisy_tensor():
    return completed(hidden(cp((60, 50, 40), 4, 0.1), 0.93))


@route
def dirty_tensor():
    data = hidden(cp((30, 30, 30), 3, 0.02), 0.5)
    data.flat[::401] += 40
    data.flat[::997] = -999
    return completed(data)


@route
def counts():
    return completed(hidden(np.random.default_rng(0).poisson(cp((30, 30, 30), 2, draw="random") * 3), 0.6))


@route
def options():
    data = hidden(np.abs(cp((25, 20, 15), 3, 0.05, draw="random")), 0.5)
    data[3] = np.nan
    choices = [{"nonnegative": True}, {"average": False, "transform": "none"}, {"transform": "sqrt", "bounds": (0, 1)}]
    return [completed(data, **each) for each in [*choices, {"scale": [2], "smooth": [1]}, {"local": True}]]


@route
def high_orders():
    cells = np.argwhere(np.ones((5,) * 7))
    smooth = 1 / (1 + cells @ np.linspace(0.1, 0.3, 7))
    grid = np.sin(np.indices((10,) * 4).sum(axis=0) / 7) ** 3
    return [completed(hidden(each, 0.9)) for each in (smooth.reshape((5,) * 7), grid, cp((12,) * 4, 3, 0.1))]


@route
def stopped():
    seen = []
    series = sensors(20)
    watched = tc.complete(weather(15), callback=lambda _, model: seen.append(model.predict([[3, 3]])))
    fits = [completed(series, max_iter=count) for count in (1, 10, 60, tc.complete(series).iterations - 3)]
    return [*fits, completed(hidden(cp((8,) * 4, 2, 0.1), 0.5), max_iter=25), np.array(seen), described(watched)]


@route
def series():
    data = sensors(42)
    data.iloc[[50, 400, 700, 900], 0] = 500
    return [tc.fill(data), tc.fill(data, max_gap="5h"), completed(data), tc.fill(data.to_numpy().T.reshape(6, -1, 24))]


@route
def image():
    rows, columns = np.indices((64, 64))
    picture = np.stack([np.sin(rows / 7 + k) * np.cos(columns / 5) + (rows > columns) for k in range(3)], axis=-1)
    return completed(hidden(picture + 0.02 * np.random.default_rng(0).standard_normal(picture.shape), 0.4))


@route
def records():
    data = people(600, with_text=False)
    data.iloc[5, 0] = 9000
    return [tc.fill(data), completed(data, index=[]), tc.fill(data.sort_values("weight").to_numpy())]


@route
def categories():
    data = people(600)
    return [tc.fill(data), tc.fill(data, categories=True), tc.complete(data, categories=True).to_frame()]


@route
def kinds():
    return [tc.fill(weather()), completed(weather()), tc.fill(weather().direction)]


@route
def later_data():
    pairs = [(sensors(30), sensors(9, seed=3)), (weather(), weather(8, 3)), (people(500), people(90, 3))]
    with tempfile.TemporaryDirectory() as folder:
        filled = []
        for first, later in pairs:
            fit = tc.complete(first)
            fit.save(Path(folder, "model.npz"))
            loaded = tc.load(Path(folder, "model.npz"))
            filled += [described(loaded), tc.fill(later, model=fit), tc.fill(later, model=loaded, categories=True)]
    return filled


@route
def draws():
    tensor = hidden(cp((20, 20, 20), 2, 0.1), 0.93)
    own = [tc.draw(data, 2) for data in (sensors(20), weather(20), tensor)]
    model = tc.complete(weather())
    return [*own, tc.draw(people(300), 2, categories=True), tc.draw(weather(8, 3), 2, model=model)]


@route
def imputer():
    numbers = tc.Imputer().fit(people(400, with_text=False))
    folded = hidden(cp((200, 4, 6), 2, 0.1).reshape(200, -1), 0.2)
    return [
        numbers.transform(people(50, 3, with_text=False)),
        tc.Imputer().fit(people(400)).transform(people(50, 3)),
        tc.Imputer((4, 6)).fit_transform(folded),
    ]


@route
def command():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        weather(20).to_csv("weather.csv")
        people(300).to_csv("people.csv", index=False)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            main(["fill", "weather.csv", "-o", "a.csv", "--filled", "b.csv", "--save", "model.npz"])
            main(["fill", "weather.csv", "-o", "c.csv", "--model", "model.npz", "--max-gap", "1"])
            main(["fill", "people.csv", "-o", "d.csv", "--categories", "--draws", "2", "--filled", "e.csv"])
            main(["complete", "weather.csv", "-o", "f.csv"])
        return [printed.getvalue(), *map(pd.read_csv, sorted(Path().glob("*.csv")))]


@route
def long_series():
    return [completed(sensors(7000)), tc.draw(sensors(7000), 1)]


@route
def long_records():
    return tc.fill(people(800_000, with_text=False))


@route
def dask_frames():
    import dask.dataframe as dd

    frames = sensors(20), sensors(36_000), people(1_300_000, with_text=False)
    return [tc.fill(dd.from_pandas(each, npartitions=7)).compute() for each in frames]


@route
def dask_arrays():
    return tc.fill(sensors(36_000).to_xarray().chunk(time=100_000)).to_dataframe()


@route
def cluster():
    import dask.dataframe as dd
    import distributed

    data = hidden(cp((30, 30, 30), 2, 0.05), 0.6)
    frame = pd.DataFrame(np.argwhere(~np.isnan(data)), columns=list("ijk")).assign(value=data[~np.isnan(data)])
    with distributed.Client(n_workers=1, processes=False, dashboard_address=None):
        lazy = dd.from_pandas(frame, npartitions=3)
        fit = tc.complete(lazy)
        return [described(fit), fit.interval(lazy[list("ijk")]).compute()]


def recorded(function):
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", tc.CompletionWarning)
        result = function()
    messages = [str(each.message) for each in caught if each.category is tc.CompletionWarning]
    return {"result": result, "warnings": messages}, time.perf_counter() - began


if __name__ == "__main__":
    output, *names = sys.argv[1:]
    Path(output).write_bytes(pickle.dumps({name: recorded(ROUTES[name]) for name in names or ROUTES}))
