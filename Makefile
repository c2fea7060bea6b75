PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-browser test-lowest lint bench

demo: $(VENV)/.base
	$(BIN)/sonoform render scenes/riverside.json -o out/riverside.wav
	@echo "Put on headphones and play $(CURDIR)/out/riverside.wav"

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not browser"

# The studio's page. It needs Chromium on the PATH.
test-browser: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile -m browser tests/studio

# The tests with the lowest declared versions, in an environment of their own.
test-lowest: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest --resolution lowest-direct --editable '.[dev]'
	$(VENV)/lowest/bin/python -m pytest -n 2 --ignore tests/test_install.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench $(VENV)/ear/.done
	$(BIN)/python benchmarks/speed.py --ear-python $(VENV)/ear/bin/python

# The EBU ADM Renderer needs an older numpy, so it gets an environment of its own.
$(VENV)/ear/.done: | $(BIN)/python
	$(PYTHON) -m venv $(VENV)/ear
	$(VENV)/ear/bin/python -m pip install --quiet ear 'setuptools<80'
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sonoform needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
