PYTHON ?= python3
BIN := .venv/bin

.PHONY: run install test test-all lint benchmark

run: install
	$(BIN)/python scripts/run_dta.py $(ARGS)

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

# Adds the slow checks, and those by pyuvdata, which needs older libraries than users get.
test-all: .venv/installed-dev .peers/pyuvdata/ready
	$(MAKE) test ARGS="-m '' $(ARGS)"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: install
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
