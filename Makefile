PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: demo test slow bounds lint conformance draining bench schema clean

demo: $(VENV)/.installed
	$(BIN)/sliproad run on-ramp

# It compiles the sources and the two kernels once, rather than in every test process.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q sliproad calibration controllers sim
	for example in on-ramp arterial; do \
		$(BIN)/python -c "import gc, sliproad; gc.disable(); sliproad.Simulation('$$example').vehicles()" & \
	done; wait
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

# The rest: whole calibrations, runs over many seeds, and cross-checks against SUMO.
slow: $(VENV)/.dev
	$(BIN)/pytest -n auto --dist worksteal -m slow

# The same with numba checking every index, in code that is compiled afresh.
bounds: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(abspath build/bounds) $(MAKE) test slow

# import-linter runs from .typing, where the top-level folders stand under their installed name.
lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	cd .typing && $(BIN)/lint-imports --config ../pyproject.toml --no-cache

# The default drivers beside the Highway Capacity Manual and field data, on generated freeways and junctions.
conformance: $(VENV)/.dev
	$(BIN)/python benchmarks/conformance.py
	$(BIN)/python benchmarks/junction_conformance.py

# Whether 1,000 random junctions, streets, roundabouts, grids and guideways drain after an overload.
draining: $(VENV)/.dev
	$(BIN)/python benchmarks/draining.py

bench: $(VENV)/.peers
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/city_speed.py
	$(BIN)/python benchmarks/starting.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/macro_speed.py
	$(BIN)/python benchmarks/comparing.py
	$(BIN)/python benchmarks/merge_fitting.py
	$(BIN)/python benchmarks/merge_reading.py
	$(BIN)/python benchmarks/plate_speed.py
	$(BIN)/python benchmarks/guideway.py
	$(BIN)/python benchmarks/guideway_routing.py time
	$(BIN)/python benchmarks/assignment.py
	$(BIN)/python benchmarks/signal_speed.py
	$(BIN)/python benchmarks/following.py

schema: $(VENV)/.installed
	$(BIN)/python -c "import json, sliproad; print(json.dumps(sliproad.Scenario.model_json_schema(), indent=1))" \
		> docs/scenario.schema.json

clean:
	rm -rf $(VENV) build dist *.egg-info

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.dev $(VENV)/.peers: $(VENV)/.%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@ $(VENV)/.installed
