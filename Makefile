# `make demo` and `make test` do all their own set-up. They need Python 3.11 and a C++17 compiler.
PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
# Python compiles a module when it is first imported, and must keep the result. pip would spend
# minutes compiling all of PyTorch and transformers, of which little is used.
unexport PYTHONDONTWRITEBYTECODE

NATIVE := $(wildcard dtlib/native/*.cc dtlib/native/*.h)
SCRIPTS := $(wildcard .ci/*) $(shell find steps utils egs tests -name '*.sh' -not -path '*/exp/*')

.PHONY: test check pytest demo clean

test: check pytest

# A worker takes a whole file, so that no two of them build its fixtures.
pytest: $(VENV)/installed-dev
	pytest -n auto --dist loadfile --no-loadscope-reorder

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
	$(VENV)/bin/python -m pip install --quiet --no-compile --editable '.[$*]'
	touch $@

clean:
	rm -rf $(VENV) build dist dtlib.egg-info dtlib/native/*.so
