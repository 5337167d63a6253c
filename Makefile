PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt
INSTALLED := .venv/.installed
DEVELOPING := .venv/.developing
PARALLEL ?= -n auto --maxprocesses 4 --dist worksteal

.PHONY: run compile test test-long lint

run: $(INSTALLED)
	$(BIN)/bvs app $(ARGS)

# Every sampler, ahead of a class or of the tests, whose processes would each compile the same code.
compile: $(INSTALLED)
	$(BIN)/python -m compileall -q bvs_engine bvs_dashboard
	$(BIN)/python -c 'from bvs_engine.chains.precompile import compile_every_sampler as build; build()'

test: $(DEVELOPING) compile
	$(BIN)/pytest -m "not long" $(PARALLEL) $(ARGS)

test-long: $(DEVELOPING) compile
	$(BIN)/pytest -m long $(PARALLEL) $(ARGS)

lint: $(DEVELOPING)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed. Name one: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) -e .
	touch $@

$(DEVELOPING): $(INSTALLED)
	$(PIP) torch==2.13.0
	$(PIP) -e ".[dev]"
	touch $@
