PYTHON ?= python3
BIN := .venv/bin

# glibc would hand every large array back to the system, and fault it in again.
PYTEST := OMP_NUM_THREADS=1 OMP_WAIT_POLICY=passive \
	MALLOC_MMAP_THRESHOLD_=1000000000 MALLOC_TRIM_THRESHOLD_=2000000000 \
	$(BIN)/pytest --numprocesses 2 --dist worksteal

.PHONY: demo test exhaustive quick lowest lint docs benchmark

demo: .venv/.installed
	$(BIN)/statreg demo

test: lint
	$(PYTEST) -m 'not exhaustive'

exhaustive: lint
	$(PYTEST)

quick: lint
	$(PYTEST) -m 'not slow and not exhaustive'

# The tests, with each dependency at the lowest minor version that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n '/^dependencies/,/^\[project.scripts/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' \
		| sed -E 's/"|\[.*\]//g; s/>=([0-9]+\.[0-9]+)$$/~=\1.0/; s/>=([0-9.]+\.[0-9]+)/==\1/' \
		> .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --constraint .venv-lowest/constraints.txt \
		--editable '.[deep,cluster,formats,test]'
	NUMBA_CACHE_DIR="$(CURDIR)/.venv-lowest/numba" $(subst .venv/,.venv-lowest/,$(PYTEST)) -m 'not exhaustive' \
		-W ignore::DeprecationWarning

lint: .venv/.developed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.developed
	@mkdir -p build
	$(BIN)/typer statreg.cli.app utils docs --name statreg --title Commands --output build/commands.md
	$(BIN)/zensical build --strict --clean

benchmark: .venv/.developed
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"statreg needs Python 3.11 or newer. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	@touch $@

.venv/.developed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install $(PIP_FLAGS) --editable '.[deep,cluster,formats,docs,test]'
	@touch $@ .venv/.installed
