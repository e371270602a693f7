PYTHON ?= python3
BIN := .venv/bin
# As a variable, the file of tested versions reaches pip's build environment too.
INSTALL := PIP_CONSTRAINT=constraints.txt $(BIN)/pip install --quiet --disable-pip-version-check
IN_COPY := cd .mutants && PATH="$(CURDIR)/$(BIN):$$PATH"
# The tests start Python many times, so what they import is compiled once and kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest lint docs benchmarks mutants

# At the default of 6,000 rounds, even the best bound is above the regret of uniform play.
demo: .venv/installed
	$(BIN)/certcb run --rounds 10000

test: .venv/installed-test .venv/audited
	$(BIN)/pytest -q -n auto --dist worksteal

# The same tests, with each of certcb's own dependencies at the lowest version that pyproject.toml allows.
test-lowest: .venv/lowest/installed
	.venv/lowest/bin/pytest -q -n auto --dist worksteal $(ARGS)

# Any warning, such as one for a broken link, fails the build. Open site/index.html to read the result.
docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir .venv/doctrees docs site

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/installed-peers .venv/fasterrisk/installed
	$(BIN)/python -m benchmarks $(ARGS)

# Cosmic Ray edits files in place, so it works on a copy. Give the same command again to go on, or remove .mutants.
mutants: .venv/installed-mutants .mutants/session.sqlite
	$(IN_COPY) cosmic-ray exec cosmic-ray.toml session.sqlite
	$(BIN)/cr-report --surviving-only --show-diff .mutants/session.sqlite

.mutants/session.sqlite: | .venv/installed-mutants
	mkdir -p .mutants && cp -r certcb oracles proofs tests pyproject.toml cosmic-ray.toml .mutants
	$(IN_COPY) cosmic-ray baseline cosmic-ray.toml
	$(IN_COPY) cosmic-ray init cosmic-ray.toml session.sqlite
	$(IN_COPY) cr-filter-operators session.sqlite cosmic-ray.toml

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --no-compile --editable ".[$*]"
	touch $@

# Two libraries that docs/audits.md audits. Each runs on NumPy alone, but asks for an old one or for much else.
.venv/audited: constraints.txt | .venv/installed-test
	$(INSTALL) --no-deps exp4 SMPyBandits
	touch $@

.venv/lowest/installed: pyproject.toml | $(BIN)/pip
	$(PYTHON) -m venv --clear $(@D)
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([^"]*\)".*/\1==\2/p' pyproject.toml > $(@D)/versions.txt
	$(@D)/bin/pip install --quiet --disable-pip-version-check --no-compile -c $(@D)/versions.txt --editable ".[suite]"
	touch $@

# A peer that needs an old NumPy, and so an environment of its own.
.venv/fasterrisk/installed: | $(BIN)/pip
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check fasterrisk==0.1.10
	touch $@
