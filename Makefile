# make               set up, execute the notebooks and build the report in _build/site
# make test          set up, then lint, types, notebook pairing, pytest and nbval
# make check         lint, types and the quick tests
# make renew         store the executed notebooks in notebooks/; CHAPTERS="04_spectra" renews only those
# make lower-bounds  run pytest in an environment with the oldest versions that pyproject.toml allows
# make setup | lab | bench | bench-large | bench-metals | clean
# The benchmarks take JOBS="GD10 Ag147" to run some of them, and RECORD=1 to store the results for the report.

PYTHON ?= python3
EXTRAS := amoeba,molecules,report,test

# Inside the conda environment of environment.yml there is nothing to set up.
ifeq ($(notdir $(CONDA_PREFIX)),qpmlib)
RUN := $(CONDA_PREFIX)/bin/python
READY :=
else
RUN := .venv/bin/python
READY := .venv/ready
endif

CHAPTERS := $(basename $(notdir $(wildcard notebooks/*.py)))
EXECUTED := $(CHAPTERS:%=_build/notebooks/%.ipynb)
LIBRARY := $(shell find qpmlib data -type f -not -path '*/__pycache__/*')

.PHONY: report setup test check renew lower-bounds lint types pairing pytest nbval lab bench bench-large bench-metals clean
# Each step uses every core by itself.
.NOTPARALLEL:

report: _build/site/index.html
	@echo "The report is $<"

setup: $(READY)

.venv/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qpmlib needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(RUN) || $(PYTHON) -m venv .venv
	$(RUN) -m pip install --quiet --editable '.[$(EXTRAS)]'
	touch $@

_build/notebooks/%.ipynb: notebooks/%.py $(LIBRARY) | $(READY)
	$(RUN) site/execute.py $< $@

_build/site/index.html: $(EXECUTED) $(wildcard site/*.* site/static/*)
	$(RUN) -m sphinx --quiet --fail-on-warning --conf-dir site --doctree-dir _build/doctrees _build/notebooks _build/site

renew: $(EXECUTED)
	cp $^ notebooks

test: lint types pairing pytest nbval

# The quick tests run as two halves of about equal time, side by side. Their matrices are too small for BLAS's threads.
HALF := $(addprefix tests/,coulomb environments geometry materials models response solvers)
check: lint types
	printf '%s\n' '$(HALF)' '$(HALF:%=--ignore=%)' \
	| OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 xargs -P 2 -L 1 $(RUN) -m pytest --quiet -m 'not slow'

lower-bounds: $(READY)
	$(RUN) -m pip install --quiet uv
	$(RUN) -m uv venv --quiet --clear --seed --python $(RUN) _build/oldest
	$(RUN) -m uv pip install --quiet --python _build/oldest --resolution lowest-direct --editable '.[$(EXTRAS)]'
	_build/oldest/bin/python -m pytest --quiet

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
	$(RUN) -m pytest --nbval --nbval-current-env --nbval-sanitize-with site/nbval.cfg $(CHAPTERS:%=notebooks/%.ipynb)

lab: $(READY)
	$(RUN) -m jupyterlab notebooks

bench: $(READY)
	$(RUN) benchmarks/run.py $(JOBS) $(if $(RECORD),--record)

bench-large: $(READY)
	$(RUN) benchmarks/large.py $(JOBS) $(if $(RECORD),--record)

bench-metals: $(READY)
	$(RUN) benchmarks/metals.py $(JOBS) $(if $(RECORD),--record)

clean:
	rm -rf _build
