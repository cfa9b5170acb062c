PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST ?= $(VENV)-oldest

.PHONY: run test test-oldest lint docs bench clean

run: $(VENV)/.base
	$(BIN)/racopf solve ieee14
	$(BIN)/racopf solve ieee118
	$(BIN)/racopf solve polish2736

# Much of the time goes to compiling, so more processes gain little: each would compile the same kernels.
test: $(VENV)/.test
	$(BIN)/python -m pytest -q --numprocesses 2 --dist loadfile

# The oldest versions that setup.cfg allows. They need Python 3.11. pandapower needs a newer SciPy, so its tests skip.
test-oldest: $(OLDEST)/.test
	$(OLDEST)/bin/python -m pytest -q

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Any warning, such as a broken link, fails the build.
docs: $(VENV)/.docs
	$(BIN)/mkdocs build

bench: $(VENV)/.bench
	$(BIN)/python -m bench studies

clean:
	rm -rf $(VENV) $(OLDEST) build dist *.egg-info

$(VENV)/.base: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(OLDEST)/.test: setup.cfg
	$(PYTHON) -m venv $(OLDEST)
	sed -n 's/^  *\([A-Za-z0-9_-]*\)>=\([0-9.]*\)$$/\1==\2/p' setup.cfg | sort -u > $(OLDEST)/constraints.txt
	sed -n '/^test =/,/^$$/s/^  *//p' setup.cfg | grep -v '^pandapower' > $(OLDEST)/requirements.txt
	$(OLDEST)/bin/python -m pip install --quiet -c $(OLDEST)/constraints.txt -r $(OLDEST)/requirements.txt --editable .
	touch $@
