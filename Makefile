PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PROTOC := $(BIN)/python -m grpc_tools.protoc -I protos $(wildcard protos/varsmith/v1/*.proto)
stubs_into = $(PROTOC) --python_out=$(1) --pyi_out=$(1) --grpc_python_out=$(1)

.DEFAULT_GOAL := help
.PHONY: help demo test lint format stubs check-stubs

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  %-20s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	@touch $@ $(VENV)/.product

demo: $(VENV)/.product ## Set up, then optimise the IEEE 30-bus grid through a coordinator and workers
	$(BIN)/varsmith solve ieee30

test: $(VENV)/.dev ## Set up and run the tests
	$(BIN)/pytest -n 2 --dist loadfile -m "not infrastructure"

lint: $(VENV)/.dev check-stubs ## Check style, types, imports and the API
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint protos
	$(BIN)/buf format --diff --exit-code protos

format: $(VENV)/.dev ## Format the code and the .proto files
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/buf format --write protos

stubs: $(VENV)/.dev ## Generate the Python stubs from the .proto files
	$(call stubs_into,protos/python)

check-stubs: $(VENV)/.dev
	rm -rf build/stubs && mkdir -p build/stubs
	$(call stubs_into,build/stubs)
	diff -r -x __pycache__ -x __init__.py -x py.typed build/stubs protos/python
