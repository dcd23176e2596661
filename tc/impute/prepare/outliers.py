"""The stages that find entries to set aside: sentinels, and spikes in series or in records."""

from dataclasses import replace

import numpy as np

from tc.core.observations import Observations
from tc.impute.options import Settings
from tc.impute.prepare.prepared import Prepared
from tc.impute.prepare.sentinels import find_sentinels
from tc.impute.prepare.structure.hints import Hints
from tc.impute.prepare.structure.variables import Variables, unit_modes
from tc.impute.prepare.suspects import unexplained


def _sentinels(data: Prepared, modes: list[int] | None) -> tuple[np.ndarray, list[str]]:
    modes = modes or data.hints.variable_modes or unit_modes(data.obs)

    def trial(is_suspect: np.ndarray) -> np.ndarray:
        return unexplained(data.with_variables(Variables.of(data.obs, modes)), is_suspect)

    return find_sentinels(data.given, modes, trial)


def sentinel_warnings(obs: Observations, hints: Hints) -> list[str]:
    return _sentinels(Prepared.of(obs, hints), None)[1]


def without_sentinels(data: Prepared, settings: Settings) -> Prepared:
    if settings.options.robust is False or not data.has_repeats:
        return data
    mask, warnings = _sentinels(data, settings.options.scale)
    return replace(data.without(mask), warnings=tuple(warnings)) if mask.any() else data


def find_spikes(data: Prepared, restarts: int) -> np.ndarray:
    """A mask of the entries that fail the test of series or of records."""
    found_before = len(data.outliers[-1]) if restarts else None
    return unexplained(data, data.among_plain(data.sampling.outliers(data.obs, data.variables, found_before)))
