# Needs only Python 3.11 or later. docs/using/install.md has the same steps as plain commands.

PYTHON ?= python3
BIN := .venv/bin
UV = $(if $(shell uv --version 2>/dev/null),uv,$(BIN)/uv)
INSTALLED := .venv/.installed
READY := .venv/.ready
NODE_BIN := .venv/page/node_modules/.bin

.PHONY: demo test lint lint-page install dist kernels requirements

demo: $(INSTALLED)  ## Send a face across a loopback socket and show both ends
	$(BIN)/python -m facewire demo

test: $(READY)  ## Run the tests
	$(BIN)/python -m pytest

lint: $(READY)  ## Check style, types and the import rules
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports

lint-page:  ## Check the style and types of the gateway's page; this alone needs Node.js
	npm install --silent --no-save --prefix .venv/page @biomejs/biome@2.6.11 typescript@7.1.2
	cd facewire/gateway && ../../$(NODE_BIN)/biome ci --error-on-warnings page && ../../$(NODE_BIN)/tsc

install: $(INSTALLED)  ## Make .venv, with facewire in it

dist: $(INSTALLED)  ## Build an sdist and a wheel into dist/
	$(UV) build --python $(BIN)/python

kernels: $(READY)  ## List the kernels again, after adding one or changing its arguments
	$(BIN)/python -m facewire.call.warmup > .venv/kernels.txt
	mv .venv/kernels.txt facewire/call/warmup/

requirements: | $(BIN)/python  ## Pin again after a change of dependencies; ARGS=--upgrade for the newest
	$(UV) pip compile pyproject.toml --group dev --universal --python-version 3.11 --quiet \
		--no-annotate --custom-compile-command "make requirements" -o requirements.txt $(ARGS)

$(INSTALLED): pyproject.toml requirements.txt | $(BIN)/python
	$(UV) pip install --python $(BIN)/python --compile-bytecode -c requirements.txt -e .
	touch $@

# The tools of the tests and the linters as well, which a caller does not need.
$(READY): $(INSTALLED)
	$(UV) pip install --python $(BIN)/python --compile-bytecode -r requirements.txt
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("facewire needs Python 3.11 or later; run make PYTHON=python3.11")'
	if uv --version >/dev/null 2>&1; then \
		uv venv --allow-existing --seed --python "$$($(PYTHON) -c 'import sys; print(sys.executable)')" .venv; \
	else \
		$(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet uv || { rm -rf .venv; exit 1; }; \
	fi
