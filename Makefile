PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST ?= .venv-oldest
EXTRAS := osm,sumo,gis,gps,dask,parquet,dev

.PHONY: run test test-oldest lint bench

run: $(VENV)/.run
	$(BIN)/navsim reproduce --out out/paper

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal

# The same tests, with each package at the lower bound that setup.cfg declares.
test-oldest: $(OLDEST)/.oldest
	$(OLDEST)/bin/python -m pytest -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

# Each stamp is written last, so an interrupted install is tried again.
$(VENV)/.created $(OLDEST)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "navsim needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(@D)
	touch $@

$(VENV)/.run: $(VENV)/.created setup.cfg
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.dev: $(VENV)/.created setup.cfg
	$(BIN)/python -m pip install --quiet -e ".[$(EXTRAS)]"
	touch $@

$(OLDEST)/.oldest: $(OLDEST)/.created setup.cfg
	sed -n 's/^  *\([A-Za-z0-9_-]*\)>=/\1==/p' setup.cfg > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet -c $(OLDEST)/bounds.txt -e ".[$(EXTRAS)]"
	touch $@

$(VENV)/.bench: $(VENV)/.created setup.cfg
	$(BIN)/python -m pip install --quiet -e ".[bench]"
	touch $@
