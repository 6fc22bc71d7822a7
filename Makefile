PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test quick lint doc dist oldest
.PRECIOUS: $(VENV)/.installed-%

demo: $(VENV)/.installed
	$(BIN)/python -m sklearn_mvar --out demo --estimator source --overwrite

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n 2

quick: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n 2 -m "not slow"

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

doc: $(VENV)/.installed-doc
	$(BIN)/python -m sphinx -W --keep-going -q doc doc/_build

dist: $(VENV)/.installed-dist
	rm -rf dist
	$(BIN)/python -m build
	$(BIN)/twine check --strict dist/*

oldest: | $(BIN)/python
	$(PYTHON) -m venv .venv-oldest
	$(BIN)/python .ci/oldest.py > .venv-oldest/pins.txt
	.venv-oldest/bin/python -m pip install --quiet -c .venv-oldest/pins.txt -e ".[test]"
	# Old releases use what their own, unpinned dependencies have since deprecated.
	.venv-oldest/bin/python -m pytest -n 2 -W ignore::DeprecationWarning

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
