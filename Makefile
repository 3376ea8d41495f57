# Each target installs what it needs. PG_CONFIG chooses the server; the default is the newest one.

BUILD := $(or $(CARGO_TARGET_DIR),target)
PYTHON := $(BUILD)/venv/bin/python
DATA ?= ../shared
export PG_CONFIG DESTDIR

.PHONY: all build install demo demo-stop load test lint bench clients pg-upgrade neighbours deb fresh

all: build

build:
	@scripts/setup.sh build
	@scripts/stage.sh release

install:
	@scripts/setup.sh build
	@scripts/install.sh

demo:
	@scripts/setup.sh demo
	@scripts/demo.sh

demo-stop:
	@scripts/demo.sh stop

load:
	@scripts/setup.sh load
	@$(PYTHON) -m demo.fill $(BUILD)/skipped.csv

test:
	@scripts/setup.sh test
	@scripts/test.sh $(PYTEST)

lint:
	@scripts/setup.sh lint
	@scripts/lint.sh

bench:
	@scripts/setup.sh test
	@scripts/stage.sh release >/dev/null
	@$(PYTHON) -m bench $(DATA) $(TABLES)

clients:
	@scripts/setup.sh test
	@scripts/setup.sh clients
	@scripts/stage.sh release >/dev/null
	@$(PYTHON) -m pytest tests/clients.py

pg-upgrade:
	@scripts/setup.sh test
	@scripts/pg-upgrade.sh $(NEW_PG_CONFIG)

neighbours:
	@scripts/setup.sh test
	@scripts/stage.sh release >/dev/null
	@$(PYTHON) -m pytest tests/neighbours.py

deb:
	@scripts/setup.sh build
	@scripts/deb.sh

fresh:
	@scripts/setup.sh fresh
	@scripts/fresh.sh bookworm root
	@scripts/fresh.sh trixie user
