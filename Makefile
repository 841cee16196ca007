PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
DATA ?= $(LEGRIG_DATA)
# pip compiles nothing here, so without cached bytecode every new process would compile all its imports.
unexport PYTHONDONTWRITEBYTECODE

RESULTS := paper paper-true-snr benchmark hardware hardware-logs osl prosthesis-laws osl-benchmark tuning traps abdelhady guo sugai tham rai wearers people tuner-rigs own-network export identification walk.gif performance
SHIPPED := narx ddrnn som-ffnn best hybrid onboard narmax lstm rai
SHIPPED_FOR_OSL := $(filter-out rai best,$(SHIPPED))

.PHONY: run test lint types docs results weights $(addprefix results/,$(RESULTS))

run: .venv/run-ready
	$(BIN)/legrig run paper

test: lint types
	$(BIN)/pytest -n 2 --dist worksteal --durations 15

lint: .venv/test-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: .venv/test-ready
	$(BIN)/mypy legrig
	$(BIN)/lint-imports --no-cache

docs: .venv/run-ready
	$(BIN)/python docs/refresh.py

# In order, even under -j: the benchmarks need the machine to themselves.
results: .venv/test-ready
	@test -d "$(DATA)" || { echo "The studies need recordings: make results DATA=DIR (see docs/data.md)"; exit 2; }
	$(MAKE) -j1 $(addprefix results/,$(RESULTS)) docs

results/paper results/benchmark: .venv/run-ready
	$(BIN)/legrig run $(@F) --out $@ --force

# These keep their tables and runs, but not their traces or figures.
KEEP_TABLES = rm -rf $@ && mkdir -p $@ && cp -r $(addprefix build/$(@F)/,tables runs.csv run.json scenario.yaml) $@

results/paper-true-snr: .venv/run-ready
	$(BIN)/legrig run paper --set noise.rate_hz=100 --out build/$(@F) --force
	$(KEEP_TABLES)

results/osl results/prosthesis-laws results/osl-benchmark: .venv/run-ready
	$(BIN)/legrig run $(@F) --out build/$(@F) --force
	$(KEEP_TABLES)

results/tuning: .venv/run-ready
	$(BIN)/legrig tune paper --out $@ --force

results/traps: .venv/run-ready
	$(BIN)/legrig study traps --out $@ --force

results/abdelhady results/guo results/sugai results/tham results/rai: .venv/test-ready
	$(BIN)/legrig study $(@F) --data "$(DATA)" --open-data-only --out $@ --force

# These compare with sets that may not be passed on, and hold only pooled errors against them.
results/wearers results/people: .venv/test-ready
	$(BIN)/legrig study $(@F) --data "$(DATA)" --out $@ --force

results/hardware: .venv/run-ready
	$(BIN)/python benchmarks/hardware.py $@

# Only the tables of errors are kept: legrig ships no curve of these logs, and no fit to the GPL bench logs.
results/hardware-logs: .venv/run-ready
	$(BIN)/legrig study hardware --data "$(DATA)" --out build/$(@F) --force
	rm -rf $@ && mkdir -p $@/tables && cp build/$(@F)/tables/hopper.* build/$(@F)/tables/bench-errors.* $@/tables

results/identification: .venv/run-ready
	$(BIN)/python benchmarks/identification.py $@

results/tuner-rigs: .venv/run-ready
	$(BIN)/python benchmarks/tuner_rigs.py --out $@

# opensourceleg pins an older numpy, so it has an environment of its own.
results/export: .venv/test-ready build/opensourceleg/ready
	OPENSOURCELEG_PYTHON=$(CURDIR)/build/opensourceleg/bin/python $(BIN)/python benchmarks/export.py $@

build/opensourceleg/ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet opensourceleg==3.5.0
	touch $@

results/own-network: .venv/run-ready
	$(BIN)/python benchmarks/own_network.py $@

results/walk.gif: .venv/run-ready
	$(BIN)/legrig run uneven-belt --set estimators=best --set seeds=1 --set noise.snr_db=none --out build/walk --force
	$(BIN)/legrig animate build/walk --out $@ --width 640 --strides 3 --force

results/performance: .venv/test-ready
	$(BIN)/python benchmarks/run.py $@

weights: .venv/run-ready
	$(BIN)/legrig train tham --data "$(DATA)/gaitmap/imu_sample.csv" --rate 204.8 --set sensor=left \
		--split 100/0/0 --out estimators/weights/tham.safetensors --force
	for name in $(SHIPPED); do $(BIN)/legrig train $$name --out estimators/weights/$$name.safetensors --force || exit; done
	for name in $(SHIPPED_FOR_OSL); do \
		$(BIN)/legrig train $$name --scenario osl --out estimators/weights/osl/$$name.safetensors --force || exit; done
	$(BIN)/legrig train best --scenario osl --rounds 48 --runs 320 --set hidden=80 --set updates=400 \
		--out estimators/weights/osl/best.safetensors --force
	$(BIN)/python -m legrig.studies.people.make_weights "$(DATA)"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run-ready: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/test-ready: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ .venv/run-ready
