# Everything is installed into .venv. Only Python 3.11 or later is needed; R is used if present.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: reproduce test lint docs rpy2 benchmark

reproduce: .venv/installed
	$(BIN)/harness reproduce

test: .venv/installed-test rpy2
	$(BIN)/python -m pytest --quiet --numprocesses auto --dist worksteal

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks

# The rpy2 release depends on the R that is here. Without rpy2, comparisons go through Rscript.
rpy2: .venv/installed
	@wanted=$$($(BIN)/python -m harness.parity.discovery); \
	if [ -z "$$wanted" ]; then \
		echo "R was not found, so the live comparisons will be skipped."; \
	elif ! $(PIP) "$$wanted"; then \
		echo "$$wanted did not install, so the live comparisons will use Rscript."; \
	fi

.venv/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(PIP) --editable '.[$*]'
	touch $@
