PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest lint bench docs

demo: .venv/demo-ready
	$(BIN)/shortlist demo

test: .venv/dev-ready
	$(BIN)/pytest -q -n 2

test-lowest: .venv-lowest/ready
	.venv-lowest/bin/pytest -q -n 2

lint: .venv/dev-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/dev-ready
	$(BIN)/python -m benchmarks.predict
	$(BIN)/python -m benchmarks.solvers

docs: .venv/dev-ready
	$(BIN)/python -m tools.command_reference

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/demo-ready: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[review]'
	touch $@

.venv/dev-ready: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m tools.lowest_versions > .venv-lowest/pins.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/pins.txt --editable '.[test]'
	touch $@
