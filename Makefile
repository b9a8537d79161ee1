PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WORKERS ?= 2
# Where Python is told not to write bytecode, every node would otherwise compile the source anew at its start.
COMPILE := $(BIN)/python -m compileall -q controller_shared dpim_node scenarios dpim_lab
KERNEL := $(wildcard controller_shared/kernel/*.pyx controller_shared/kernel/*.pxi)
PORTABLE := tests/controller_shared/protocol tests/controller_shared/mqtt tests/dpim_node tests/dpim_lab/engines tests/scenarios/files
INSTALLING := Installing dpim into $(VENV) and compiling its kernel. The first time, this takes a minute or two.

.PHONY: demo test test-slow test-pure-python test-portable test-containers test-browser lint bench mutants docs

demo: $(VENV)/.installed
	@$(BIN)/dpim run paper-dynamic
	@$(BIN)/python examples/cut_under_traffic.py

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n $(WORKERS)

# A few tests take minutes, so a worker that is done takes over the other's queue.
test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -n $(WORKERS) --dist worksteal -m slow

# Test the code that the kernel mirrors once more, with the kernel switched off.
test-pure-python: $(VENV)/.installed-dev
	DPIM_PURE_PYTHON=1 $(BIN)/pytest -n $(WORKERS) tests/controller_shared/routing tests/dpim_lab/engines

# The quick tests of what a new Python is most likely to break: the protocol, the engines and the readers.
# They need none of the linters and notebook tools, which may be slow to support that Python.
test-portable: $(VENV)/.installed-test
	$(BIN)/pytest -n $(WORKERS) -W error::DeprecationWarning $(PORTABLE)

test-containers: $(VENV)/.installed-dev
	$(BIN)/pytest -m containers

test-browser: $(VENV)/.installed-dev
	$(BIN)/pytest -m browser

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/biome ci --error-on-warnings .

docs: $(VENV)/.installed-dev
	$(BIN)/python -m manual.site

# flexnetsim asks for enum34, which would break other installs.
bench: $(VENV)/.installed-dev
	-$(BIN)/python -m pip install --quiet --no-deps flexnetsim==0.23
	$(BIN)/python -m benchmarks

# Takes about a quarter of an hour, so CI leaves it out. MUTANTS holds its flags, as in MUTANTS=--survivors.
mutants: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --editable '.[mutants]'
	$(BIN)/python -m tests.mutation $(MUTANTS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("dpim needs Python 3.11 or later: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

# $(call install,TARGET) installs the checkout, with the extras that TARGET names.
define install
	@echo "$(INSTALLING)"
	$(BIN)/python -m pip install --quiet --editable '$(1)'
	@$(COMPILE)
	@$(BIN)/dpim --version
	@touch $@ $(VENV)/.installed
endef

$(VENV)/.installed: pyproject.toml $(KERNEL) | $(BIN)/python
	$(call install,.)

$(VENV)/.installed-test: pyproject.toml $(KERNEL) | $(BIN)/python
	$(call install,.[test])

$(VENV)/.installed-dev: pyproject.toml $(KERNEL) | $(BIN)/python
	$(call install,.[dev])
