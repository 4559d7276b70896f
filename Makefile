PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
RELEASE_1 ?= ../shared/release-1

.PHONY: demo test oldest interop screens systemd campaign traces promises lint bench docs

demo: $(INSTALLED)
	$(BIN)/fmsctl demo $(ARGS)

# Many tests wait for a server or a browser, so one more worker than cores keeps the cores busy.
test: $(INSTALLED)
	$(BIN)/pytest --numprocesses $$(($$(nproc) + 1)) --maxprocesses 4 --dist worksteal $(ARGS)

oldest:
	$(PYTHON) -m venv .venv/oldest
	sed -n '/^dependencies/,/^]/s/^ *"\([^>]*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml > .venv/oldest/bounds.txt
	.venv/oldest/bin/pip install --quiet --disable-pip-version-check --constraint .venv/oldest/bounds.txt --editable '.[dev]'
	.venv/oldest/bin/pytest --numprocesses auto --maxprocesses 4 $(ARGS)

interop: $(INSTALLED)
	tests/interop/install-peers
	$(BIN)/pytest tests/interop $(ARGS)

screens: $(INSTALLED)
	cd tests/screens && npm install --no-package-lock --no-audit --no-fund --ignore-scripts
	$(BIN)/pytest tests/screens $(ARGS)

systemd: $(INSTALLED)
	tests/systemd/run $(BIN)/python

campaign: $(INSTALLED)
	$(BIN)/python -m tests.campaign $(ARGS)
	EXAMPLES=10 $(BIN)/pytest tests/web/test_schemathesis.py

traces: $(INSTALLED)
	$(BIN)/python -m tests.same_traces $(ARGS)

promises: $(INSTALLED)
	@test -d $(RELEASE_1)/kit || { echo "Release 1's kit is not in $(RELEASE_1). Name its folder: make promises RELEASE_1=..."; exit 2; }
	$(BIN)/python $(RELEASE_1)/promise-data $(BIN)/fmsctl $(RELEASE_1)/kit
	$(BIN)/python $(RELEASE_1)/promise-programs $(BIN)/fmsctl $(RELEASE_1)/kit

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
