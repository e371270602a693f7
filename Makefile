PYTHON ?= python3
BIN := .venv/bin
# As a variable, the file of tested versions reaches pip's build environment too.
INSTALL := PIP_CONSTRAINT=constraints.txt $(BIN)/pip install --quiet --disable-pip-version-check

.PHONY: demo test lint benchmarks mutants

demo: .venv/installed
	$(BIN)/certcb run

test: .venv/installed-test .venv/audited
	$(BIN)/pytest -q -n auto

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/installed-peers
	$(BIN)/python -m benchmarks

mutants: .venv/installed-mutants
	$(BIN)/python -m mutation $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable ".[$*]"
	touch $@

# Two libraries that docs/audits.md audits. Each runs on NumPy alone, but asks for an old one or for much else.
.venv/audited: constraints.txt | .venv/installed-test
	$(INSTALL) --no-deps exp4 SMPyBandits
	touch $@
