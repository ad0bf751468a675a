PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo app test lint smoke

demo: .venv/.product
	$(BIN)/snl demo

app: .venv/.product
	$(BIN)/snl app

test: .venv/.tests
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy snl app
	$(BIN)/lint-imports --no-cache

smoke: | $(BIN)/python
	$(BIN)/python .ci/smoke.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[test]"
	touch $@ .venv/.product
