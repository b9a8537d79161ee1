PYTHON ?= python3
BIN := .venv/bin
WORKERS ?= 2

.PHONY: demo test test-slow test-containers test-browser lint bench

demo: .venv/.installed
	@$(BIN)/dpim run paper-dynamic

test: .venv/.installed-dev
	$(BIN)/pytest -n $(WORKERS)

test-slow: .venv/.installed-dev
	$(BIN)/pytest -m slow

test-containers: .venv/.installed-dev
	$(BIN)/pytest -m containers

test-browser: .venv/.installed-dev
	$(BIN)/pytest -m browser

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("dpim needs Python 3.11 or later: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.installed
