"""Write ratings.csv and viewers.csv: made-up ratings of films in some company, and what is known of each viewer."""

from pathlib import Path

import numpy as np
import pandas as pd

rng = np.random.default_rng(0)
viewers = pd.DataFrame({"viewer": [f"v{k:03}" for k in range(150)], "age": rng.integers(16, 75, 150)})
viewers["visits"] = rng.poisson(12, 150)
features = viewers[["age", "visits"]].to_numpy()
tastes = (features - features.mean(axis=0)) / features.std(axis=0) + rng.normal(0, 0.4, (150, 2))
quality, appeal, mood = rng.normal(0, 0.5, 60), rng.normal(0, 0.5, (60, 2)), rng.normal(0, 0.3, (60, 3))

cells = rng.choice(145 * 60 * 3, 1800, replace=False)  # the last five viewers have rated nothing
viewer, film, company = np.unravel_index(np.sort(cells), (145, 60, 3))
liking = 3.3 + quality[film] + np.sum(tastes[viewer] * appeal[film], axis=1) + mood[film, company]
ratings = pd.DataFrame({"viewer": viewers.viewer[viewer].to_numpy(), "film": [f"f{k:02}" for k in film]})
ratings["company"] = np.array(["alone", "family", "friends"])[company]
ratings["rating"] = np.rint(rng.normal(liking, 0.4)).clip(1, 5).astype(int)

viewers.to_csv(Path(__file__).with_name("viewers.csv"), index=False)
ratings.to_csv(Path(__file__).with_name("ratings.csv"), index=False)
