PYTHON ?= python3
BIN := .venv/bin
# Only what is imported gets compiled, on first use. That saves a minute of each set-up.
INSTALL := -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-encoders test-llm test-lowest lint bench docs

demo: .venv/demo-ready
	$(BIN)/shortlist demo

test: .venv/dev-ready
	$(BIN)/pytest -q -n 2 --dist worksteal

test-encoders: .venv-encoders/ready
	.venv-encoders/bin/python -m pytest -q -m encoders tests/classifying tests/review/test_live.py

test-llm: .venv-encoders/ready
	.venv-encoders/bin/python $(INSTALL) gguf
	.venv-encoders/bin/python -m pytest -q -m llm tests/asking

test-lowest: .venv-lowest/ready
	.venv-lowest/bin/pytest -q -n 2 --dist worksteal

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
	$(BIN)/python $(INSTALL) --editable '.[review]'
	touch $@

.venv/dev-ready: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable '.[dev]'
	touch $@

.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m tools.lowest_versions > .venv-lowest/pins.txt
	.venv-lowest/bin/python $(INSTALL) --constraint .venv-lowest/pins.txt --editable '.[test]'
	touch $@

# It borrows the packages of .venv, which stays without the extra. PyTorch goes in first, at the version tested:
# left to choose, pip takes the newest, which on Linux brings gigabytes of CUDA even where it has a CPU build at hand.
SITE_PACKAGES := -c "import sysconfig; print(sysconfig.get_path('purelib'))"
.venv-encoders/ready: .venv/dev-ready
	$(PYTHON) -m venv --clear .venv-encoders
	$(BIN)/python $(SITE_PACKAGES) > "$$(.venv-encoders/bin/python $(SITE_PACKAGES))/dev.pth"
	.venv-encoders/bin/python $(INSTALL) torch==2.13.0
	.venv-encoders/bin/python $(INSTALL) --editable '.[encoders]'
	touch $@
