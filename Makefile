PYTHON ?= python3
BIN := .venv/bin
RUNNABLE := .venv/.runnable
INSTALLED := .venv/.installed
LOWEST ?= .venv-lowest
EMHASS := .venv-emhass
PYTEST_OPTIONS ?= -n auto --dist worksteal

.PHONY: demo test test-lowest lint docs bench

demo: $(RUNNABLE)
	$(BIN)/flexloop run home

test: $(INSTALLED)
	OMP_NUM_THREADS=1 $(BIN)/pytest $(PYTEST_OPTIONS)

# The tests, with each library at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt --editable ".[test]"
	OMP_NUM_THREADS=1 $(LOWEST)/bin/pytest $(PYTEST_OPTIONS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# With DATA=DIR it uses real prices and weather, as `flexloop study --data` does.
# EMHASS pins libraries that flexloop uses too, so it is installed apart. If that fails, it is skipped.
bench: $(RUNNABLE)
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(PYTHON) -m venv $(EMHASS) && $(EMHASS)/bin/python -m pip install --quiet emhass==0.18.7 \
		&& emhass="--emhass $(EMHASS)/bin/python" || emhass=""; \
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/side_by_side.py $$emhass $(if $(DATA),--data $(DATA))

docs: $(RUNNABLE)
	$(BIN)/python tools/scenario_reference.py

$(RUNNABLE): pyproject.toml
	@echo "Installing into .venv. The first time, this takes a minute or two."
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(INSTALLED): $(RUNNABLE)
	@echo "Adding the extras, the test tools and the checkers to .venv."
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
