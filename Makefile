# `make test` does everything on a fresh machine. It needs Python 3.11 and a C++17 compiler.
PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

NATIVE := $(wildcard dtlib/native/*.cc dtlib/native/*.h)
SCRIPTS := .ci/run $(shell find steps utils egs -name '*.sh' -not -path '*/exp/*')

.PHONY: test check clean

test: check
	pytest -n auto

check: $(VENV)/installed-dev
	ruff check .
	ruff format --check .
	mypy
	shellcheck --external-sources --source-path=SCRIPTDIR $(SCRIPTS)

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-dev: setup.cfg setup.py $(NATIVE) $(wildcard bin/*) | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable '.[dev]'
	touch $@

clean:
	rm -rf $(VENV) build dist dtlib.egg-info dtlib/native/*.so
