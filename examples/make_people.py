"""Writes people.csv: a generated survey with a row for each person, and a tenth of its answers missing."""

from pathlib import Path

import numpy as np
import pandas as pd

ROWS = 200
rng = np.random.default_rng(0)
age, sector = rng.integers(20, 65, ROWS), rng.integers(3, size=ROWS)
hours = np.array([42, 36, 28])[sector] + rng.normal(0, 3, ROWS)
income = hours * (15 + 0.3 * age) * rng.lognormal(0, 0.1, ROWS)
table = pd.DataFrame({"age": age, "sector": np.array(["industry", "office", "retail"])[sector]})
table = table.assign(hours=hours.round(1), income=income.round(2))
table.mask(rng.random(table.shape) < 0.1).to_csv(Path(__file__).with_name("people.csv"), index=False, float_format="%g")
