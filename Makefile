PYTHON ?= python3
VENV ?= .venv
OUT ?= results
# Options for `sirv run`, as in: make factorial ARGS="--set games=64"
ARGS ?=

BIN := $(VENV)/bin
STUDIES := factorial misspecified congestion scaling scope resources bernoulli sample-size

.PHONY: paper $(STUDIES) install report test lint benchmark

paper: install
	$(BIN)/sirv run $(STUDIES:%=configs/%.yaml) --out $(OUT) $(ARGS)
	$(BIN)/sirv report $(OUT) --brief

$(STUDIES): install
	$(BIN)/sirv run configs/$@.yaml --out $(OUT) $(ARGS)
	$(BIN)/sirv report $(OUT)

report: install
	$(BIN)/sirv report $(OUT)

test: $(VENV)/.developer
	$(BIN)/pytest

lint: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.developer
	$(BIN)/python -m benchmarks $(ARGS)

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.developer: $(VENV)/.installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dask,dev]"
	touch $@
