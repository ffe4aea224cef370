# Every target sets up what it needs in .venv. Only Python 3.11 or later has to be there.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test soak lint bench interop constraints

demo: .venv/product.stamp
	$(BIN)/ledrig demo

test: .venv/dev.stamp
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal \
		--ignore tests/interop $(ARGS)

soak: .venv/dev.stamp
	$(BIN)/python -m tests.soak $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32
	$(BIN)/lint-imports

# The peers get a venv of their own. ONLY=fitting runs benchmarks/fitting.py alone.
BENCH_BIN := $(BIN:.venv/%=.venv-bench/%)
bench: .venv-bench/bench.stamp
	@status=0; for script in $(if $(ONLY),benchmarks/$(ONLY).py,benchmarks/[a-z]*.py); do \
		echo "$$script"; $(BENCH_BIN)/python $$script || status=1; done; exit $$status

.venv-bench/bench.stamp: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-bench
	$(BENCH_BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[bench]"
	@touch $@

# Other people's clients against the simulators, in a venv of their own.
INTEROP_BIN := $(BIN:.venv/%=.venv-interop/%)
interop: .venv-interop/interop.stamp
	$(INTEROP_BIN)/python -m pytest tests/interop $(ARGS)

.venv-interop/interop.stamp: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-interop
	$(INTEROP_BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt \
		--editable ".[interop]" pytest pytest-asyncio tomli-w httpx
	@touch $@

# Keeps the pins that still fit. Pass ARGS=--upgrade to move them all.
constraints: .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras \
		--no-header --no-annotate $(ARGS) pyproject.toml --output-file constraints.txt

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/product.stamp: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) .
	@touch $@

.venv/dev.stamp: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) ".[dev]"
	@touch $@ .venv/product.stamp
