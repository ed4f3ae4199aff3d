PYTHON ?= python3
BIN := .venv/bin

.PHONY: run install test test-slow lint benchmark

run: install
	$(BIN)/python scripts/run_dta.py $(ARGS)

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

# Some of these need pyuvdata, which holds its libraries back and so has an environment of its own.
test-slow: .venv/installed-dev .peers/pyuvdata/ready
	$(MAKE) test ARGS="-m slow $(ARGS)"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/deno lint
	$(BIN)/deno fmt --check

benchmark: .venv/installed-dev
	$(BIN)/python scripts/benchmark.py $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "emsim needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ .venv/installed

.peers/pyuvdata/ready:
	$(PYTHON) -m venv .peers/pyuvdata
	.peers/pyuvdata/bin/python -m pip install --quiet 'pyuvdata>=3.2.2'
	@touch $@
