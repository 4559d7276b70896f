PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test oldest interop campaign lint bench docs

demo: $(INSTALLED)
	$(BIN)/fmsctl demo $(ARGS)

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(ARGS)

oldest:
	$(PYTHON) -m venv .venv/oldest
	sed -n '/^dependencies/,/^]/s/^ *"\([^>]*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml > .venv/oldest/bounds.txt
	.venv/oldest/bin/pip install --quiet --disable-pip-version-check --constraint .venv/oldest/bounds.txt --editable '.[dev]'
	.venv/oldest/bin/pytest --numprocesses auto --maxprocesses 4 $(ARGS)

interop: $(INSTALLED)
	tests/interop/install-peers
	$(BIN)/pytest tests/interop $(ARGS)

campaign: $(INSTALLED)
	$(BIN)/python -m tests.campaign $(ARGS)

bench: $(INSTALLED)
	$(BIN)/python -m tests.bench.planning $(ARGS)
	$(BIN)/python -m tests.bench.running $(ARGS)
	$(BIN)/python -m tests.bench.live $(ARGS)
	$(BIN)/python -m tests.bench.surviving $(ARGS)
	$(BIN)/python -m tests.bench.reading $(ARGS)

docs: $(INSTALLED)
	$(BIN)/python -m fmsctl_drivers.signals_page > docs/signals.md

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fmsctl needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
