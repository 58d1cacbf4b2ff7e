# `make demo` and `make test` do all their own set-up. They need Python 3.11 and a C++17 compiler.
PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)

NATIVE := $(wildcard dtlib/native/*.cc dtlib/native/*.h)
SCRIPTS := .ci/run .ci/installed $(shell find steps utils egs tests -name '*.sh' -not -path '*/exp/*')

.PHONY: test check demo clean

test: check
	pytest -n auto --dist worksteal

check: $(VENV)/installed-dev
	ruff check .
	ruff format --check .
	mypy
	shellcheck $(SCRIPTS)

demo: $(VENV)/installed-digits
	egs/digits/run.sh

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-%: setup.cfg setup.py $(NATIVE) $(wildcard bin/*) | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --editable '.[$*]'
	$(VENV)/bin/python -m compileall -q dtlib
	touch $@

clean:
	rm -rf $(VENV) build dist dtlib.egg-info dtlib/native/*.so
