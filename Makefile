# make        set up, execute the notebooks and build the report in _build/site
# make test   set up, then lint, types, notebook pairing, pytest and nbval
# make setup | lab | bench | bench-large | clean
# The benchmarks take JOBS="GD10 Ag147" to run some of them, and RECORD=1 to store the results for the report.

PYTHON ?= python3

# Inside the conda environment of environment.yml there is nothing to set up.
ifeq ($(notdir $(CONDA_PREFIX)),qpmlib)
RUN := $(CONDA_PREFIX)/bin/python
READY :=
else
RUN := .venv/bin/python
READY := .venv/ready
endif

SCRIPTS := $(wildcard notebooks/*.py)
NOTEBOOKS := $(SCRIPTS:.py=.ipynb)
EXECUTED := $(SCRIPTS:notebooks/%.py=_build/executed/%)
LIBRARY := $(shell find qpmlib data -type f -not -path '*/__pycache__/*')

.PHONY: report setup test lint types pairing pytest nbval lab bench bench-large clean
# Each step uses every core by itself.
.NOTPARALLEL:

report: _build/site/index.html
	@echo "The report is $<"

setup: $(READY)

.venv/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qpmlib needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(RUN) || $(PYTHON) -m venv .venv
	$(RUN) -m pip install --quiet --editable '.[amoeba,report,test]'
	touch $@

_build/executed/%: notebooks/%.py $(LIBRARY) | $(READY)
	$(RUN) site/execute.py $<
	@mkdir -p $(@D) && touch $@

_build/site/index.html: $(EXECUTED) $(wildcard site/*.* site/static/*)
	$(RUN) -m sphinx --quiet --fail-on-warning --conf-dir site --doctree-dir _build/doctrees notebooks _build/site

test: lint types pairing pytest nbval

lint: $(READY)
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(dir $(RUN))lint-imports --no-cache --no-logo

types: $(READY)
	$(RUN) -m mypy

pairing: $(READY)
	$(RUN) site/check_pairing.py notebooks

pytest: $(READY)
	$(RUN) -m pytest

nbval: $(READY)
	$(RUN) -m pytest --nbval --nbval-current-env --nbval-sanitize-with site/nbval.cfg $(NOTEBOOKS)

lab: $(READY)
	$(RUN) -m jupyterlab notebooks

bench: $(READY)
	$(RUN) benchmarks/run.py $(JOBS) $(if $(RECORD),--record)

bench-large: $(READY)
	$(RUN) benchmarks/large.py $(JOBS) $(if $(RECORD),--record)

clean:
	rm -rf _build
