"""The common imputers of records. Each takes a frame of numbers and text, and returns it filled."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def _is_text(cells: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(cells)


def _one_hot(cells: pd.Series) -> pd.DataFrame:
    return pd.get_dummies(cells, dtype=float).mask(cells.isna())


def on_numbers(fill: Callable[[np.ndarray], np.ndarray], frame: pd.DataFrame) -> pd.DataFrame:
    """Apply `fill` to standardized numbers and one-hot categories."""
    parts = {name: _one_hot(x) if _is_text(x) else ((x - x.mean()) / x.std()).to_frame() for name, x in frame.items()}
    table = pd.concat(parts, axis=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about rounds that ran out
        table[:] = fill(table.to_numpy(float))
    return pd.DataFrame(
        {
            name: table[name].idxmax(axis=1) if _is_text(x) else table[name][name] * x.std() + x.mean()
            for name, x in frame.items()
        }
    )


def knn(frame: pd.DataFrame, seed: int, **options: Any) -> pd.DataFrame:
    from sklearn.impute import KNNImputer

    return on_numbers(KNNImputer(**options).fit_transform, frame)


def iterative(frame: pd.DataFrame, seed: int, **options: Any) -> pd.DataFrame:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    return on_numbers(IterativeImputer(random_state=seed, **options).fit_transform, frame)


def missforest(frame: pd.DataFrame, seed: int, trees: int = 100, rounds: int = 4) -> pd.DataFrame:
    """Stekhoven and Bühlmann 2012: a random forest for each column in turn, from the fewest holes to the most."""
    from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

    holes = frame.isna()
    filled = frame.fillna({name: x.mode().iloc[0] if _is_text(x) else x.mean() for name, x in frame.items()})
    for name in list(holes.sum().loc[lambda counts: counts > 0].sort_values(kind="stable").index) * rounds:
        features, kind = pd.get_dummies(filled.drop(columns=name), dtype=float).to_numpy(), _is_text(frame[name])
        forest = (RandomForestClassifier if kind else RandomForestRegressor)(trees, max_features=1 / 3)
        forest.set_params(random_state=seed).fit(features[~holes[name]], frame[name].dropna().to_numpy())
        filled.loc[holes[name], name] = forest.predict(features[holes[name]])
    return filled


def miceforest_draws(frame: pd.DataFrame, seed: int, count: int, rounds: int, **options: Any) -> list[pd.DataFrame]:
    import miceforest

    plain = frame.astype({name: "category" for name, x in frame.items() if _is_text(x)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about rare levels
        kernel = miceforest.ImputationKernel(
            plain.set_axis([f"x{k}" for k in range(frame.shape[1])], axis=1), count, random_state=seed, **options
        )
        kernel.mice(rounds, num_threads=1)
    return [kernel.complete_data(k).set_axis(frame.columns, axis=1) for k in range(count)]


def miceforest(frame: pd.DataFrame, seed: int, rounds: int = 3) -> pd.DataFrame:
    """Without mean matching, which would add noise to its fills."""
    return miceforest_draws(frame, seed, 1, rounds, mean_match_candidates=0)[0]


PEERS: dict[str, Callable[..., pd.DataFrame]] = {
    "missforest": missforest,
    "miceforest": miceforest,
    "iterative": iterative,
    "knn": knn,
}
