PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-deploy lint stubs bench clean

demo: $(VENV)/.run
	$(BIN)/greyshare demo $(IMAGE) --force

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4

# These need the system packages that .ci/run installs.
test-deploy: $(VENV)/.dev $(VENV)/.deploy
	$(BIN)/pytest -q -m system

lint: $(VENV)/.dev $(VENV)/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against proto/baseline.binpb
	$(BIN)/python proto/generate.py --check

stubs: $(VENV)/.lint
	$(BIN)/python proto/generate.py

bench: $(VENV)/.run
	$(BIN)/python -m benchmarks.compare

clean:
	rm -rf $(VENV) build dist greyshare-demo *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

# Each other stamp stands for the extra of the same name.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[$*]'
	touch $@
