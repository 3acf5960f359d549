PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet $(PIP_FLAGS)

.PHONY: demo test lint bench

demo: .venv/.base
	$(BIN)/kermack run china

test: .venv/.test
	$(BIN)/python -m pytest -n 2 $(PYTEST_FLAGS)

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.base
	$(INSTALL) -r benchmarks/peers.txt
	$(BIN)/python benchmarks/run.py $(ONLY)

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) -e .
	touch $@

.venv/.test .venv/.lint: .venv/.%: pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) -e ".[$*]"
	touch $@
