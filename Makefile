# `make demo`, `make test` and `make lint` each set up what they need, in .venv.

PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
FLOORS := finance storage workers pipeline

.PHONY: demo test lint format system-packages clean

demo: $(INSTALLED)
	$(BIN)/tiltwise price examples/trades.csv --market examples/market.toml --out runs/demo --overwrite

test: $(INSTALLED) system-packages
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

# mypy and import-linter need the package's real name, which the link gives them.
lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing && ln -sfn ../.. build/typing/tiltwise
	PYTHONPATH=build/typing $(BIN)/lint-imports --no-cache
	MYPYPATH=build/typing $(BIN)/mypy --strict $(FLOORS:%=-p tiltwise.%)

format: $(INSTALLED)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

system-packages:
	@sh tests/system-packages.sh

# pip would byte-compile on one core, and spend minutes on packages that hardly run.
$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	-$(BIN)/python -m compileall -qq -j 0 -x 'kubernetes|cfnlint|sympy|networkx|/tests/' .venv/lib $(FLOORS)
	touch $@

clean:
	rm -rf build dist *.egg-info .mypy_cache .ruff_cache .pytest_cache .hypothesis
