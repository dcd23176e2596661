PYTHON ?= python3
BIN := .venv/bin
DATA_DIR ?= data
OLDEST := build/oldest
PYTEST_FLAGS ?= -n auto --maxprocesses 4 --dist loadscope
RUN := $(BIN)/python experiments/run.py
# So that an interrupted run goes on: whether this very code has made the experiment's tables.
IS_MEASURED = $(BIN)/python -m experiments.runner.checkout results/paper/$$exp

PAPER := correlated uncorrelated no_subsampling authors noise_vs_samples noisy_convergence \
	sample_complexity sample_complexity_uncapped angles exact scaling \
	$(filter-out ablation_auto,$(basename $(notdir $(wildcard conf/exp/ablation_*))))
BENCHMARKS := real ordinary peers records draws long traffic dirty $(basename $(notdir $(wildcard conf/exp/auto_*))) \
	trillion rivals sharded trains kernels factors losses skewed chosen sparse ablation_auto

# Most of the development packages' modules are never imported, so each is compiled on first use, and kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-oldest lint reproduce benchmark figures lock

run: .venv/.core
	$(RUN) +exp=correlated

test: .venv/.dev
	$(BIN)/python -m pytest -q $(PYTEST_FLAGS)

# The tests on the lowest version of each dependency that pyproject.toml allows. Run it whenever one changes.
# Older pandas cannot use the time zones of dateutil 4, which one test needs.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python -m pip install -q uv
	$(OLDEST)/bin/uv pip install -q --python $(OLDEST)/bin/python --resolution lowest-direct -e ".[dev]" "python-dateutil>=2.8.2,<3"
	$(OLDEST)/bin/python -m pytest -q $(PYTEST_FLAGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

# The committed tables were made with the locked versions, so these replace whatever .venv holds.
reproduce: | $(BIN)/python
	$(BIN)/python -m pip install -q -r requirements.lock
	for exp in $(PAPER); do $(IS_MEASURED) || $(RUN) +exp=$$exp budget=paper || exit; done
	$(BIN)/python experiments/claims.py
	$(BIN)/python paper_plots.py

benchmark: .venv/.dev
	for exp in $(BENCHMARKS); do $(IS_MEASURED) || $(RUN) +exp=$$exp budget=paper data_dir=$(DATA_DIR) || exit; done
	$(BIN)/python experiments/claims.py
	$(BIN)/python paper_plots.py

figures: .venv/.core
	$(BIN)/python experiments/claims.py
	$(BIN)/python paper_plots.py

# The newest versions that pyproject.toml allows. Run `make reproduce` afterwards, and commit both.
lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/python -m pip install -q -e .
	build/lock/bin/python -m pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > build/lock/pins
	mv build/lock/pins requirements.lock

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -r requirements.txt
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e ".[dev]"
	touch $@ .venv/.core
