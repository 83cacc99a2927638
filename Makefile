PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := -m pip install --quiet --disable-pip-version-check
# Ordered by their number of tests, the slowest files would come last and leave one core idle.
PYTEST := -m pytest -q --numprocesses 2 --dist loadfile --no-loadscope-reorder
OLDEST := $(CURDIR)/.venv-oldest

.PHONY: demo test lint docs pictures benchmarks check-wheel check-git-install test-oldest

# The three main commands on the sample logs. The results are left in demo/.
demo: .venv/installed
	mkdir -p demo
	cd demo && "$(BIN)/sysid" samples logs
	cd demo && "$(BIN)/sysid" fit logs
	cd demo && "$(BIN)/sysid" design-inputs
	cd demo && "$(BIN)/sysid" detect-icing logs/encounter.BIN.gz
	@echo "The reports are in demo/. To run sysid yourself, first type: . .venv/bin/activate"

test: .venv/installed-test
	"$(BIN)/python" $(PYTEST)

lint: .venv/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

# The manual as a site, in site/.
docs: .venv/installed-dev
	"$(BIN)/mkdocs" build

# The manual's pictures of the reports. This needs Chromium.
pictures: .venv/installed-dev
	"$(BIN)/python" docs/make_pictures.py

# All of them, or some: make benchmarks ONLY="commands reading"
benchmarks: .venv/installed-dev
	"$(BIN)/python" -m benchmarks $(ONLY)

check-wheel:
	$(PYTHON) .ci/check_package.py wheel

check-git-install:
	$(PYTHON) .ci/check_package.py git

# The tests on the lower bounds of pyproject.toml. These have wheels for Python 3.11 and 3.12.
# Two versions of numba would keep overwriting each other's cache, so this one has its own.
test-oldest:
	$(PYTHON) -m venv --clear "$(OLDEST)"
	$(PYTHON) .ci/lower_bounds.py > "$(OLDEST)/bounds.txt"
	"$(OLDEST)/bin/python" $(PIP) --constraint "$(OLDEST)/bounds.txt" --editable ".[test]"
	NUMBA_CACHE_DIR="$(OLDEST)/numba" "$(OLDEST)/bin/python" $(PYTEST)

.venv/pyvenv.cfg:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'sysid needs Python 3.11 or newer. Name one, as in: make demo PYTHON=python3.12')"
	$(PYTHON) -m venv .venv || { rm -f $@; exit 1; }

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	"$(BIN)/python" $(PIP) --editable .
	touch $@

.venv/installed-test: pyproject.toml | .venv/pyvenv.cfg
	"$(BIN)/python" $(PIP) --editable ".[test]"
	touch $@ .venv/installed

.venv/installed-dev: pyproject.toml | .venv/pyvenv.cfg
	"$(BIN)/python" $(PIP) --editable ".[dev]"
	touch $@ .venv/installed-test .venv/installed
