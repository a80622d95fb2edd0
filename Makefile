# Each target makes its own virtual environment when it needs one.
PYTHON ?= python3
VENV ?= .venv
# The release that the shipped policies were trained with.
TORCH ?= torch==2.13.0
ANY_TORCH := echo "$(TORCH) has no wheel here: taking the release that the trainers allow"
BIN := $(VENV)/bin
TRAINERS := .venv-trainers
GYMNAX := .venv-gymnax
LOWEST := $(VENV)-lowest

.PHONY: install demo test test-slow test-install test-lowest test-notebook test-trainers docs lint speed figures

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --only-binary torch "$(TORCH)" || $(ANY_TORCH)
	$(BIN)/pip install --quiet --editable ".[train,cluster,minari,dev]"
	touch $@

demo: install
	rm -rf runs/demo
	$(BIN)/reservoir-gym train --out runs/demo --steps 3e6
	$(BIN)/reservoir-gym compare runs/demo/best.npz --baselines --plot runs/demo/regret.png

test: install
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

test-slow: install
	$(BIN)/pytest -m slow --numprocesses auto --maxprocesses 4

test-install: install
	$(BIN)/pytest -m install

test-lowest: $(LOWEST)/.installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/cache $(LOWEST)/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# Every extra but the one with torch, and each dependency at the lowest version that is declared.
# Of `dev`, import-linter is left out, since it needs a later rich than our users do.
$(LOWEST)/.installed: pyproject.toml scripts/lowest_versions.py
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) scripts/lowest_versions.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/pins.txt --editable ".[cluster,minari,docs,test]" build mypy rliable ruff
	touch $@

test-notebook: install
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter execute docs/tour.ipynb

# A warning fails the build, and a broken link is a warning.
docs: install
	$(BIN)/sphinx-build --fail-on-warning --keep-going --fresh-env --quiet docs build/docs

test-trainers: $(TRAINERS)/.installed
	$(TRAINERS)/bin/pytest -m trainers tests/test_project/test_docs.py tests/test_agents/policies/test_any_policy.py

$(TRAINERS)/.installed: pyproject.toml
	$(PYTHON) -m venv $(TRAINERS)
	$(TRAINERS)/bin/pip install --quiet --only-binary torch "$(TORCH)" || $(ANY_TORCH)
	$(TRAINERS)/bin/pip install --quiet "tianshou>=2" torchrl jax pytest hypothesis --editable .
	touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

speed: install $(GYMNAX)/.installed
	$(BIN)/python scripts/speed.py --gymnax-python $(GYMNAX)/bin/python
	$(BIN)/python scripts/waits.py

$(GYMNAX)/.installed:
	$(PYTHON) -m venv $(GYMNAX)
	$(GYMNAX)/bin/pip install --quiet "gymnax>=1.1,<1.2"
	touch $@

figures: install
	$(BIN)/python scripts/figures.py
	$(BIN)/python scripts/animation.py
