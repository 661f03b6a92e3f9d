PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test test-engines test-lowest validate bench lint

setup: .venv/installed
	$(BIN)/kappax engine install --if-needed

demo: setup
	$(BIN)/kappax demo --out demo-output $(FLAGS)

test: setup
	$(BIN)/pytest -n 2 --dist loadfile

# Each engine has a cache of its own, so that yours keeps its default.
ENGINE_TESTS := tests/engine tests/restraints/test_plumed_energies.py tests/runs/test_campaign.py \
  tests/compatibility
test-engines: .venv/installed
	set -e; for version in 2025.4 2022.5; do \
	  export KAPPAX_CACHE="$${XDG_CACHE_HOME:-$$HOME/.cache}/kappax-$$version"; \
	  $(BIN)/kappax engine install --gromacs $$version; \
	  $(BIN)/pytest -n 2 --dist loadfile $(ENGINE_TESTS); \
	done

# In an environment of its own, and with a cache that holds no engine.
test-lowest: .venv-lowest/installed
	KAPPAX_CACHE="$(CURDIR)/.venv-lowest/cache" .venv-lowest/bin/pytest -m 'not slow and not needs_engine'

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) tests/lowest_versions.py > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --no-compile \
	  --constraint .venv-lowest/lowest.txt --editable '.[build,dev]'
	touch $@

validate: setup
	$(BIN)/python -m pip install --quiet --editable '.[validate]'
	$(BIN)/pytest -m slow --capture=no --verbose $(if $(ONLY),-k '$(ONLY)'); \
	  status=$$?; $(BIN)/python docs/make_validation.py; exit $$status

bench: setup
	$(BIN)/python benchmarks/run.py $(ONLY)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Debian ships Python without the module that puts pip into a new environment.
.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null \
	  || { [ "$$(id -u)" = 0 ] && apt-get update -q && apt-get install -qy python3-venv; } \
	  || { echo "Python cannot make an environment. Run: sudo apt-get install python3-venv"; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[build,dev]'
	@# As pip would, but on all cores. Some packages ship files that are not meant to compile.
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests?/' .venv/lib pipeline || true
	touch $@
