PYTHON ?= python3
BIN := .venv/bin
# The tests start many processes, and without stored bytecode each would compile labsys anew.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist worksteal

.PHONY: install demo test quick lint bench pins

install: .venv/installed
	@scripts/system-packages.sh run

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "labsys needs Python 3.11 or later: name one with PYTHON=...")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt -e .
	touch $@

demo: install
	@exec $(BIN)/labsys demo

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

test: install lint
	@scripts/system-packages.sh test
	$(PYTEST)

quick: install
	$(PYTEST) -m "not slow"

# The folder of real cycler exports. Without it, the benchmark that reads them says so and is left out.
export LABSYS_CYCLER_FILES ?=

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

pins: .venv/installed
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate -o requirements.txt
