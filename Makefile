PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint bench docs lock

demo: .venv/.runtime
	$(BIN)/hubkeeper demo $(ARGS)

test: .venv/.development
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

# The tests that need no server and are not marked slow.
quick:
	WITHOUT_SERVERS=1 $(MAKE) test ARGS="-m 'not slow' -q -rfE $(ARGS)"

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.development
	$(BIN)/python -m benchmarks $(ARGS)

# The pages and schemas that are generated from the code.
docs: .venv/.development
	$(BIN)/python -m tools.reference
	$(BIN)/python -m tools.dashboards

lock: .venv/.development
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 \
		--extra dev pyproject.toml --output-file constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --constraint constraints.txt --editable .
	@touch $@

.venv/.development: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/.runtime
