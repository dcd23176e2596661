"""What `auto` says about a tensor, in the labels of its table."""

import numpy as np
import pandas as pd

from tc.core.observations import Observations
from tc.impute.output.imputation import SCORES, Imputation
from tc.impute.prepare.coding import Coding
from tc.tables.labels import labels_of


def score_frame(imputation: Imputation, obs: Observations) -> pd.DataFrame:
    labels = labels_of(obs)
    modes = imputation.structure.variables.modes
    index = pd.Index([labels.value], tupleize_cols=False)
    if modes:
        index = pd.MultiIndex.from_product([labels.levels[k] for k in modes], names=[labels.names[k] for k in modes])
    if len(modes) == 1:
        index = index.get_level_values(0)
    table = pd.DataFrame(imputation.scores, index, SCORES[: imputation.scores.shape[1]])
    return table.astype({"observed": int, "held_out": int})


def with_levels(coding: Coding, cells: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values with each code of a column of text turned into its level, and a mask of those columns' cells."""
    variables = coding.variables_at(cells)
    shown = values.astype(object)
    for j, levels in coding.labels.items():
        at = (variables == j) & (values < len(levels))  # later data may have further levels
        shown[at] = np.array(levels, object)[values[at].astype(int)]
    return shown, np.isin(variables, list(coding.labels))
