PYTHON ?= python3
VENV ?= .venv
OUT ?= results
# Options for `sirv run`, as in: make factorial ARGS="--set games=64"
ARGS ?=

BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check
COMPARISONS := factorial misspecified congestion scaling
STUDIES := $(COMPARISONS) scope resources bernoulli sample-size
DEPLOYMENTS := deployments deployments-misspecified deployments-scaling deployments-random deployments-tournament \
  bootstrap bootstrap-4-clusters bootstrap-30-clusters
FINDINGS := baselines baselines-misspecified textbook
PAPER_SELECTORS := ID-Mean, ID-Max, Target-Point, Target-IPS, IPS-EB, SIRV-H, SIRV-EB
QUICK := --set sampler=moments --out $(OUT)/quick
IS_RECENT := -c "import sys; sys.exit(sys.version_info < (3, 11))"

.PHONY: paper findings quick deployments estimated reference $(STUDIES) $(FINDINGS) install report test test-fast lint benchmark docs

paper: install
	$(BIN)/sirv run $(STUDIES:%=configs/%.yaml) --out $(OUT) $(ARGS)
	$(BIN)/sirv report $(OUT)

findings: install
	$(BIN)/sirv run $(FINDINGS:%=configs/%.yaml) --out $(OUT) $(ARGS)
	$(BIN)/sirv report $(OUT)

quick: install
	$(BIN)/sirv run $(COMPARISONS:%=configs/%.yaml) $(QUICK) --set "selectors=[$(PAPER_SELECTORS)]" $(ARGS)
	$(BIN)/sirv run configs/scope.yaml $(QUICK) $(ARGS)
	$(BIN)/sirv report $(OUT)/quick

deployments: install
	$(BIN)/sirv run $(DEPLOYMENTS:%=configs/%.yaml) --out $(OUT) $(ARGS)
	$(BIN)/sirv report $(OUT)

$(STUDIES) $(FINDINGS) estimated: install
	$(BIN)/sirv run configs/$@.yaml --out $(OUT) $(ARGS)
	$(BIN)/sirv report $(OUT)

report: install
	$(BIN)/sirv report $(OUT)

# The two targets that rewrite files under version control.
reference: install
	$(BIN)/sirv run $(STUDIES:%=configs/%.yaml) $(FINDINGS:%=configs/%.yaml) $(DEPLOYMENTS:%=configs/%.yaml) --out $(OUT)
	$(BIN)/sirv report $(OUT) --short --brief --out results/reference
	{ echo "# The versions that made results/reference, with $$($(BIN)/python --version)."; \
	  $(PIP) list --format freeze --exclude-editable --exclude pip --exclude setuptools; } > constraints.txt

docs: install
	$(BIN)/python docs/generate.py
	$(BIN)/python docs/draw_walkthrough.py

test-fast: SELECTION := -m "not slow"
test test-fast: $(VENV)/.developer
	$(BIN)/python -m compileall -q sirv_cli # tests start many processes, which should not each compile the package
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal $(SELECTION)

lint: $(VENV)/.developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

benchmark: $(VENV)/.developer
	$(PIP) install --quiet --editable ".[benchmark]"
	$(BIN)/python -m benchmarks $(ARGS)

install: $(VENV)/.installed

# An environment that an older Python left behind is made again.
$(VENV)/.installed: pyproject.toml
	@test -x $(BIN)/pip && $(BIN)/python $(IS_RECENT) || { \
	  $(PYTHON) $(IS_RECENT) || { \
	    echo "sirv needs Python 3.11 or later, but $(PYTHON) is $$($(PYTHON) --version 2>&1)." >&2; \
	    echo "Name a newer one, as in: make PYTHON=python3.12" >&2; exit 1; }; \
	  $(PYTHON) -m venv $$(test -f $(VENV)/pyvenv.cfg && echo --clear) $(VENV); }
	$(PIP) install --quiet --editable ".[fast]"
	$(BIN)/python -m compileall -q sirv_cli # as pip does for a wheel, so that no worker has to
	touch $@

$(VENV)/.developer: $(VENV)/.installed
	$(PIP) install --quiet --editable ".[dask,dev,excel,fast]"
	touch $@
