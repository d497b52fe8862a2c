PYTHON ?= python3
BIN := .venv/bin
BENCH := .venv-bench/bin
# graph-tool is not on PyPI, so it runs under the system's Python.
export SYSTEM_PYTHON ?= /usr/bin/python3
# Tests start many processes, and each would otherwise compile every library that it imports.
unexport PYTHONDONTWRITEBYTECODE
RACES ?= simulation epiworld equations control immunization timed inference outbreaks forecasts measures towns release reading waiting accuracy install
# Installs a Debian package where that needs no password, and otherwise says what to run.
apt = if [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; \
	then apt-get update -qq && apt-get install -y -qq $(1) >/dev/null; \
	else echo "This needs $(1): sudo apt-get install $(1)"; exit 1; fi

.PHONY: demo test test-slow test-lowest lint browser bench

demo: .venv/.installed
	$(BIN)/epicavity report example:school --disease covid19 --r0 2.5 -o report.html

test:
	$(MAKE) -j 2 lint browser
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

test-slow: .venv/.developing
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 -m slow

test-lowest: .venv-lowest/.installed browser
	.venv-lowest/bin/pytest -n 2 --dist loadfile

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

browser:
	@command -v chromium >/dev/null || ( $(call apt,chromium) ) || echo "The page's tests are skipped."

bench: .venv-bench/.installed test-slow
	@$(SYSTEM_PYTHON) -c "import graph_tool" 2>/dev/null || { $(call apt,python3-graph-tool); }
	for race in $(RACES); do $(BENCH)/python benchmarks/$$race.py || exit 1; done

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.developing: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch .venv/.installed $@

# Each lower bound of what users install becomes an exact version.
.venv-lowest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -c "import tomllib; \
	p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
	print(*p['dependencies'], *p['optional-dependencies']['cluster'], sep='\n')" \
		| sed 's/>=/==/' > .venv-lowest/bounds.txt
	.venv-lowest/bin/pip install --quiet --editable ".[dev]" --requirement .venv-lowest/bounds.txt
	touch $@

.venv-bench/.installed: pyproject.toml benchmarks/peers.txt
	$(PYTHON) -m venv .venv-bench
	$(BENCH)/pip install --quiet --editable . --requirement benchmarks/peers.txt
	touch $@
