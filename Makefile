PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt
INSTALLED := .venv/.installed
DEVELOPING := .venv/.developing
PARALLEL ?= -n auto --maxprocesses 4 --dist worksteal

# Elsewhere a version in constraints.txt has no wheel, and pip would fail while it tried to compile one.
define CHECK_SUPPORT
import platform, sys
if not (3, 11) <= sys.version_info[:2] <= (3, 14):
    sys.exit("BVS Explorer needs Python 3.11 to 3.14, and this is %d.%d. Delete any .venv, and name another: "
             "make PYTHON=python3.12" % sys.version_info[:2])
system, machine, (libc, release) = platform.system(), platform.machine(), platform.libc_ver()
glibc = [int(part) for part in release.split(".")[:2]] if libc == "glibc" else []
linux = system == "Linux" and machine in ("x86_64", "aarch64") and glibc >= [2, 28]
mac = system == "Darwin" and machine == "arm64" and not platform.mac_ver()[0].startswith("11.")
if not (linux or mac or "(AMD64)" in sys.version):
    sys.exit("BVS Explorer needs Linux on x86-64 or ARM64 with glibc 2.28 or newer, macOS 12 or newer with a Python "
             "for Apple Silicon, or Windows on x86-64. This Python is for %s." % platform.platform())
endef
export CHECK_SUPPORT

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
	@$(firstword $(wildcard $(BIN)/python) $(PYTHON)) -c "$$CHECK_SUPPORT"
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) -e .
	touch $@

$(DEVELOPING): $(INSTALLED)
	$(PIP) torch==2.13.0
	$(PIP) -e ".[dev]"
	touch $@
