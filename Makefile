PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
DATA ?= $(LEGRIG_DATA)
# pip compiles nothing here, so without cached bytecode every new process would compile all its imports.
unexport PYTHONDONTWRITEBYTECODE

RESULTS := paper benchmark hardware hardware-logs osl prosthesis-laws osl-benchmark tuning traps abdelhady guo sugai tham rai wearers people walks onboard guarded tuner-rigs tuner-wearers verdict own-network second-opinion export identification walk.gif performance
SHIPPED := narx ddrnn som-ffnn best hybrid narmax lstm rai
SHIPPED_FOR_OSL := $(filter-out rai best,$(SHIPPED))

.PHONY: run test pytest test-lowest lint types docs results weights $(addprefix results/,$(RESULTS))

run: .venv/run-ready
	$(BIN)/legrig run paper --figures

# Side by side, since ruff and mypy alone would leave a core idle.
test: .venv/test-ready
	$(MAKE) -j2 --keep-going --no-print-directory pytest lint types

pytest: .venv/test-ready
	$(BIN)/pytest -n 2 --dist worksteal --durations 15

# The tests, with every dependency at the lower bound that pyproject.toml gives it.
test-lowest: build/lowest/ready
	build/lowest/bin/pytest -n 2 --dist worksteal

build/lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python tools/lowest_pins.py > $(@D)/pins.txt
	$(@D)/bin/python -m pip install --quiet --no-compile --constraint $(@D)/pins.txt --editable ".[dev]"
	touch $@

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

# Each result is made in build/. results/ keeps its README.md, its tables, and the files that are named here.
OUT = build/results/$(@F)
KEPT_paper := scenario.yaml runs.csv
KEPT_osl := scenario.yaml runs.csv
KEPT_benchmark := scenario.yaml runs.csv
KEPT_osl-benchmark := scenario.yaml
KEPT_prosthesis-laws := scenario.yaml
KEPT_tuning := scenario.yaml tuned.yaml
KEPT_abdelhady := figures/slower.png
KEPT_sugai := figures/example.png
KEPT_tham := figures/drift.png
TABLES = tables/*.md tables/*.csv
START = rm -rf $(OUT) && mkdir -p build/results
KEEP = mkdir -p $@ && find $@ -type f ! -name README.md -delete && \
	(cd $(OUT) && tar cf - $(TABLES) $(KEPT_$(@F))) | tar xf - -C $@

$(addprefix results/,paper benchmark osl prosthesis-laws osl-benchmark): .venv/run-ready
	$(START) && $(BIN)/legrig run $(@F) --out $(OUT) && $(KEEP)

results/tuning: .venv/run-ready
	$(START) && $(BIN)/legrig tune paper --out $(OUT) && $(KEEP)

results/traps: .venv/run-ready
	$(START) && $(BIN)/legrig study traps --out $(OUT) && $(KEEP)

$(addprefix results/,abdelhady guo sugai tham rai): .venv/test-ready
	$(START) && $(BIN)/legrig study $(@F) --data "$(DATA)" --open-data-only --out $(OUT) && $(KEEP)

# These compare with sets that may not be passed on, and hold only pooled errors against them.
results/wearers results/people results/walks: .venv/test-ready
	$(START) && $(BIN)/legrig study $(@F) --data "$(DATA)" --out $(OUT) && $(KEEP)

# Only the tables of errors are kept: legrig ships no curve of these logs, and no fit to the GPL bench logs.
results/hardware-logs: TABLES = $(foreach name,hopper bench-errors,tables/$(name).md tables/$(name).csv)
results/hardware-logs: .venv/run-ready
	$(START) && $(BIN)/legrig study hardware --data "$(DATA)" --out $(OUT) && $(KEEP)

$(addprefix results/,hardware identification onboard verdict tuner-wearers own-network): .venv/run-ready
	$(START) && $(BIN)/python benchmarks/$(subst -,_,$(@F)).py $(OUT) && $(KEEP)

results/guarded: .venv/test-ready
	$(START) && $(BIN)/python benchmarks/guarded.py $(OUT) --data "$(DATA)" && $(KEEP)

# PART=laws or PART=estimators makes that part's tables alone, and leaves the others.
results/second-opinion: .venv/test-ready
	$(START) && $(BIN)/python benchmarks/second_opinion.py $(OUT) $(addprefix --part ,$(PART)) && \
		mkdir -p $@/tables && cp $(addprefix $(OUT)/,$(TABLES)) $@/tables

results/tuner-rigs: .venv/run-ready
	$(START) && $(BIN)/python benchmarks/tuner_rigs.py --out $(OUT) && $(KEEP)

# opensourceleg pins an older numpy, so it has an environment of its own.
results/export: export OPENSOURCELEG_PYTHON = $(CURDIR)/build/opensourceleg/bin/python
results/export: .venv/test-ready build/opensourceleg/ready
	$(START) && $(BIN)/python benchmarks/export.py $(OUT) && $(KEEP)

build/opensourceleg/ready:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet opensourceleg==3.5.0
	touch $@

results/walk.gif: .venv/run-ready
	$(START)
	$(BIN)/legrig run uneven-belt --set estimators=best --set seeds=1 --set noise.snr_db=none --out $(OUT)
	$(BIN)/legrig animate $(OUT) --out $(OUT)/walk.gif --width 640 --strides 3
	cp $(OUT)/walk.gif $@

results/performance: .venv/test-ready
	$(INSTALL) --editable ".[compiler]"
	$(START) && $(BIN)/python benchmarks/run.py $(OUT) && $(KEEP)

weights: .venv/run-ready
	$(BIN)/legrig train tham --data "$(DATA)/gaitmap/imu_sample.csv" --rate 204.8 --set sensor=left \
		--split 100/0/0 --out estimators/weights/tham.safetensors --force
	for name in $(SHIPPED); do $(BIN)/legrig train $$name --out estimators/weights/$$name.safetensors --force || exit; done
	$(BIN)/legrig train onboard --set physics=exact --out estimators/weights/onboard.safetensors --force
	for name in $(SHIPPED_FOR_OSL); do \
		$(BIN)/legrig train $$name --scenario osl --out estimators/weights/osl/$$name.safetensors --force || exit; done
	$(BIN)/legrig train best --scenario osl --rounds 48 --runs 320 --set hidden=80 --set updates=400 \
		--out estimators/weights/osl/best.safetensors --force
	$(BIN)/legrig train onboard --scenario osl --walks "$(DATA)" --rounds 44 --runs 560 --set updates=900 \
		--out estimators/weights/osl/onboard.safetensors --force
	$(BIN)/python tools/make_people_weights.py "$(DATA)"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/run-ready: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/test-ready: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ .venv/run-ready
