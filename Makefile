# Each target installs what it needs, into .venv and node_modules.
PYTHON ?= python3
BIN := .venv/bin
CDK := node_modules/.bin/cdk --no-notices

# Node comes from a wheel in the virtualenv.
export PATH := $(CURDIR)/$(BIN):$(PATH)
export CDK_DISABLE_CLI_TELEMETRY := true
export CDK_DISABLE_VERSION_CHECK := true

.PHONY: demo install test test-arm64 lint soak bench simulate bootstrap diff deploy browser

demo: .venv/.local
	$(BIN)/hookline dev --demo $(ARGS)

install: .venv/.dev .venv/.generators node_modules/.installed

test: lint .venv/.generators node_modules/.installed browser
	$(BIN)/pytest --numprocesses 2 --dist loadgroup $(ARGS)

# The real bundle under qemu. Run it whenever the bundle's dependencies change.
test-arm64: .venv/.dev node_modules/.installed
	$(BIN)/pytest tests/arm64/check_bundle.py $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: .venv/.dev
	$(BIN)/python -m bench.soak $(ARGS)

bench: .venv/.dev
	$(BIN)/python -m bench $(ARGS)

simulate: .venv/.dev
	$(BIN)/python -m tests.simulation --schedules 10000 $(ARGS)

# Bootstrapping is needed once for each account and region.
diff deploy: export HOOKLINE_FETCH_PYTHON ?= 1
bootstrap diff deploy: .venv/.deploy node_modules/.installed
	$(CDK) $@ $(ARGS)

# The portal's tests drive the system's Chromium.
browser:
	@if command -v chromium || command -v chromium-browser || command -v google-chrome; then :; \
	elif [ "$$(id -u)" = 0 ] && command -v apt-get; then \
		apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium; \
	else \
		echo "The portal's tests need chromium, chromium-browser or google-chrome on PATH." >&2; \
		echo "On Debian: sudo apt-get install chromium" >&2; exit 1; \
	fi >/dev/null

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Hookline needs Python 3.11 or later: set PYTHON.")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.txt uv

.venv/.deploy: requirements.txt $(wildcard infra/hookline_cdk/*-requirements.txt) pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --requirements requirements.txt --editable .
	@touch $@

# The emulator, without the checks and the tests' tools. requirements-dev.txt only gives the versions.
.venv/.local: requirements-dev.txt .venv/.deploy
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraints requirements-dev.txt --editable '.[local]'
	@touch $@

.venv/.dev: requirements-dev.txt .venv/.deploy
	$(BIN)/uv pip install --quiet --python $(BIN)/python --requirements requirements-dev.txt
	@touch $@

.venv/.generators: tests/generated_clients/requirements.txt | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/generators
	$(BIN)/uv pip install --quiet --python .venv/generators/bin/python --requirements $<
	@touch $@

node_modules/.installed: package.json | .venv/.deploy
	$(BIN)/npm install --no-package-lock --no-audit --no-fund
	@touch $@
