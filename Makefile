# Each target sets up the virtual environment that it needs.
PYTHON ?= $(firstword $(foreach python,python3 python3.14 python3.13 python3.12 python3.11,\
	$(shell $(python) -c 'import sys; sys.version_info >= (3, 11) and print("$(python)")' 2>/dev/null)))
VENV ?= .venv
BIN := $(VENV)/bin
# Type checkers and editors can follow a strict editable install. It links each file, so it is made
# again whenever the list of files changes.
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict --editable
FILES := $(VENV)/.files-$(firstword $(shell find api mechanism agents simulator analysis scenarios cli \
	-type f ! -name '*.pyc' ! -name '.*' ! -name '*~' | LC_ALL=C sort | cksum))

.PHONY: run test test-slow test-lowest lint benchmark

run: $(VENV)/.base
	$(BIN)/sensing-game run $(ARGS)

PYTEST := -m pytest -n auto --maxprocesses 4 --dist worksteal

test: $(VENV)/.test
	$(BIN)/python $(PYTEST) -m "not slow" $(ARGS)

# The long statistical and end-to-end tests.
test-slow: $(VENV)/.test
	$(BIN)/python $(PYTEST) -m slow $(ARGS)

# With the lowest version of each dependency that pyproject.toml allows, less the optional extras.
# It leaves out the slow tests and the slowest folders; tests/released still runs each analysis once.
LEFT_OUT := analysis/attacks analysis/dashboard analysis/equilibria analysis/test_verdicts.py test_project.py
test-lowest: $(VENV)/.test
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest --resolution lowest-direct \
		--requirements pyproject.toml "pytest>=8" "pytest-xdist>=3.5" "nashpy>=0.0.41"
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest --no-deps \
		--config-settings editable_mode=strict --editable .
	$(VENV)/lowest/bin/python $(PYTEST) -m "not slow" \
		--disable-warnings $(addprefix --ignore tests/,$(LEFT_OUT)) $(ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p sensing_game

benchmark: $(VENV)/.base
	$(BIN)/python benchmarks/all.py $(ARGS)

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed. Name one with PYTHON=path."; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(FILES): | $(BIN)/python
	@rm -f $(VENV)/.files-*
	@touch $@

$(VENV)/.base: pyproject.toml $(FILES)
	$(INSTALL) .
	touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml $(FILES)
	$(INSTALL) ".[$*]"
	touch $@
