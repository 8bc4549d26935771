PYTHON ?= python3
BIN := .venv/bin
PYTEST_FLAGS := -n 3 --dist worksteal

.PHONY: demo serve test test-slow test-floors lint image install lock

demo: install
	$(BIN)/latc demo

serve: install
	$(BIN)/latc serve

test: .venv/installed-dev
	$(BIN)/pytest $(PYTEST_FLAGS) -m 'not slow'

# The second tier: real data, fuzzing, browsers, installs, kills and fail-overs.
test-slow: .venv/installed-dev
	$(BIN)/pytest $(PYTEST_FLAGS) -m slow

# With every dependency at the oldest version that pyproject.toml allows.
test-floors: build/floors/installed
	build/floors/bin/pytest $(PYTEST_FLAGS) $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Slow, and needs root, buildah and debootstrap.
image:
	scripts/check-image

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch .venv/installed $@

build/floors/installed: pyproject.toml
	$(PYTHON) -m venv --clear build/floors
	$(PYTHON) scripts/floors > build/floors/constraints.txt
	build/floors/bin/pip install --quiet --constraint build/floors/constraints.txt --editable '.[dev]'
	touch $@

# Pins the newest versions that pyproject.toml allows.
lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/pip install --quiet '.[dev]'
	build/lock/bin/pip list --format freeze --exclude latc --exclude pip > constraints.txt
	rm -r build
