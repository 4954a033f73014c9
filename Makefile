# Each target sets up what it needs in $(VENV). Only Python 3.11 or later and make are required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable

.PHONY: demo quick test browser-test lint docs benchmarks notebooks pictures everything-installed

demo: $(VENV)/installed
	$(BIN)/optball design examples/sealing.toml
	@echo
	$(BIN)/optball compare examples/sealing.toml

# The suites that every kind of part goes through, and the examples in the docstrings.
QUICK := optball solvers tests/test_layout.py tests/test_released.py tests/problem tests/criteria \
	tests/models/test_every_model.py tests/regions/test_every_region.py \
	tests/engines/test_algorithms.py tests/engines/test_blocks.py tests/files/test_stored.py \
	tests/solve/test_invariants.py tests/experiment/test_fits_in_blocks.py

quick: $(VENV)/with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(QUICK)

test: $(VENV)/with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

browser-test: $(VENV)/with-browser
	$(BIN)/python -m pytest -q -n 2 tests/browser

docs: $(VENV)/with-docs
	$(BIN)/python docs/site/build.py

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

benchmarks: $(VENV)/with-benchmarks
	$(BIN)/python benchmarks/run.py

notebooks: $(VENV)/with-notebooks
	$(BIN)/jupyter execute --inplace --NotebookClient.record_timing=False \
		--NotebookClient.store_widget_state=False notebooks/*.ipynb

pictures: $(VENV)/installed
	$(BIN)/python docs/images/draw.py

# What lint, docs, test and browser-test need, in one call of pip.
everything-installed: | $(BIN)/python
	$(INSTALL) ".[lint,docs,browser]"
	@touch $(addprefix $(VENV)/with-,lint docs test browser)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	@touch $@

$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@
