PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick lint benchmark

.venv/runnable: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --editable .
	touch $@

.venv/installed: .venv/runnable
	$(BIN)/python -m pip install --editable ".[dev]"
	touch $@

demo: .venv/runnable
	mkdir -p demo
	$(BIN)/sweep run seirs-saturated -o demo/seirs-saturated.zarr
	$(BIN)/sweep plot demo/seirs-saturated.zarr --x beta --y p -o demo/map.png
	$(BIN)/sweep threshold demo/seirs-saturated.zarr --control p -o demo/vaccination.csv

test: .venv/installed
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

test-quick: .venv/installed
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not slow"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	$(BIN)/python -m tests.benchmarks
