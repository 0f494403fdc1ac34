# Each target sets up the virtual environment that it needs.
PYTHON ?= $(firstword $(foreach python,python3 python3.14 python3.13 python3.12 python3.11,\
	$(shell $(python) -c 'import sys; sys.version_info >= (3, 11) and print("$(python)")' 2>/dev/null)))
VENV ?= .venv
BIN := $(VENV)/bin
# Type checkers and editors can follow a strict editable install. It links each file, so it is made
# again whenever a folder gains or loses one.
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict --editable
FOLDERS := $(shell find api mechanism agents simulator analysis scenarios cli -type d ! -name __pycache__)

.PHONY: run test lint benchmark

run: $(VENV)/.base
	$(BIN)/sensing-game run $(ARGS)

test: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p sensing_game

benchmark: $(VENV)/.base
	$(BIN)/python benchmarks/all.py $(ARGS)

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed. Name one with PYTHON=path."; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml $(FOLDERS) | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml $(FOLDERS) | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
