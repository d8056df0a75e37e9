# Each target sets up what it needs, in .venv. CONTRIBUTING.md says what they are for.

PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
FLOORS := finance storage workers pipeline

.PHONY: demo quick test docs lint format system-packages clean

demo: $(INSTALLED)
	$(BIN)/tiltwise price examples/notes.csv --market examples/quoted.toml --out runs/demo --overwrite \
		--greeks --cashflows --history examples/closes.csv

quick: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(PYTEST) --quiet @tests/quick.txt $(ARGS)

test: $(INSTALLED) system-packages
	$(PYTEST) $(ARGS)

docs: $(INSTALLED) system-packages
	REFRESH_DOCS=1 $(BIN)/python -m pytest tests/repository/test_docs.py $(ARGS)
	$(BIN)/python docs/picture.py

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
