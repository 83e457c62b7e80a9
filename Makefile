PYTHON ?= python3
SHARED ?= ../shared
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest

export ORT_DISABLE_TELEMETRY := 1

.PHONY: install demo test test-cases test-timing lint clean

install: .venv/.demo

demo: .venv/.demo
	$(BIN)/gridwarden demo

test: .venv/.dev
	$(PYTEST) -n 2 --ignore tests/cases --ignore tests/timing
	$(PYTEST) tests/timing

test-cases: .venv/.dev
	SHARED=$(SHARED) $(PYTEST) tests/cases

test-timing: .venv/.dev
	$(PYTEST) tests/timing

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridwarden needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/python
	$(PIP) --editable '.[demo,train]'
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(PIP) --editable '.[dev]'
	@touch $@ .venv/.demo
