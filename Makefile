# Each target sets up what it needs in .venv. On Windows, use the pip commands in the README.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: demo test lint docs figures validation benchmark

demo: .venv/.core
	$(BIN)/dcprog demo --out demo-run

test: .venv/.everything
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/.everything
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.everything
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site

figures: .venv/.everything
	$(BIN)/python -m experiments all --jobs -1

validation: .venv/.everything
	$(BIN)/python -m experiments validation --jobs -1

benchmark: .venv/.everything
	$(BIN)/python -m experiments benchmark $(if $(AGAINST),--against $(AGAINST))

.venv/.made:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"dcprog needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	@touch $@

.venv/.core: pyproject.toml | .venv/.made
	$(INSTALL) .
	@touch $@

.venv/.everything: pyproject.toml | .venv/.made
	$(INSTALL) ".[files,experiments,cluster,lessons,docs,test,lint]"
	@touch $@ .venv/.core
