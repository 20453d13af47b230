PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test lint docs bench

demo: $(INSTALLED)
	$(BIN)/flexloop run house

test: $(INSTALLED)
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# With DATA=DIR it uses real prices and weather, as `flexloop study --data` does.
bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/side_by_side.py $(if $(DATA),--data $(DATA))

docs: $(INSTALLED)
	$(BIN)/python tools/scenario_reference.py

$(INSTALLED): pyproject.toml
	@echo "Installing into .venv. The first time, this takes a few minutes."
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
