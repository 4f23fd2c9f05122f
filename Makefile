PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := --quiet --constraint constraints.txt --editable '.[dev]'

.PHONY: run test test-slurm setup lint paper bench docs figures validate

run: setup
	$(BIN)/spadpipe run --out results

test: setup
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# Against a real SLURM that the tests start on loopback. It needs root; see docs/running.md.
test-slurm: setup
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[slurm]'
	$(BIN)/python -m pytest tests/slurm/test_slurm.py

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint --config out="$$(mktemp -d)"

paper: setup
	$(BIN)/snakemake paper --cores all

bench: setup
	$(BIN)/python -m benchmarks

# Rewrites the pages that are generated from the code.
docs: setup
	$(BIN)/python docs/generate.py

# Redraws the README's figure and reruns the tutorial. It needs `spadpipe fetch`.
figures: setup
	$(BIN)/python docs/illustrate.py

# Rewrites the tables of accuracy in docs/results, in about an hour.
validate: setup
	for table in validation exposures spatial designs crop paper; do $(BIN)/python -m benchmarks.$$table || exit; done

# Without bytecode, every command would start several times slower.
setup: $(VENV)/installed
	@$(BIN)/python -m compileall -q spadpipe

# uv is several times faster than pip, but it does not read pip's settings; hence the second try.
$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "spadpipe needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	($(BIN)/python -m pip install --quiet --constraint constraints.txt uv \
		&& $(BIN)/uv pip install --python $(BIN)/python $(INSTALL)) \
		|| $(BIN)/python -m pip install $(INSTALL)
	-@$(BIN)/python -m compileall -qq -j 0 -x 'site-packages/(.*/tests?|mypyc?|selenium)/' $(VENV)/lib
	touch $@
