PYTHON ?= python3
BIN := .venv/bin
NODE_BIN := .ci/js/node_modules/.bin
SCRIPTS := extension bookmarklet blueprints/static

.PHONY: run demo test programs lint format bench

# Serve on SQLite. Options go in ARGS, as in: make run ARGS="--port 9000"
run: .venv/run.stamp
	@exec $(BIN)/everysave serve $(ARGS)

# Serve a throwaway library that is linked to stand-ins.
demo: .venv/run.stamp
	@exec $(BIN)/python -m tests.demo $(ARGS)

# The tests start many processes, so the source is compiled once for them all.
test:
	@$(MAKE) --no-print-directory --jobs 2 programs .venv/dev.stamp
	@$(MAKE) --no-print-directory lint
	@$(BIN)/python -m compileall -q app.py blueprints everysave
	$(BIN)/pytest -n 4 --dist worksteal -q $(ARGS)

programs:
	@bash .ci/install-programs

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@bash .ci/lint-js $(SCRIPTS)

format: .venv/dev.stamp
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
	$(NODE_BIN)/prettier --print-width 110 --log-level warn --write $(foreach folder,$(SCRIPTS),"$(folder)/*.js")

bench: .venv/dev.stamp
	$(BIN)/python -m tests.benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Everysave needs Python 3.11 or later.")'
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/run.stamp
