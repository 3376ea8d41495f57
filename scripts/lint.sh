#!/usr/bin/env bash
# Checks the format, lints and types of all code.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

cd "$ROOT"
cargo fmt --all --check
PGRX_PG_CONFIG_PATH=$(pg_config_path) cargo clippy --quiet --locked --workspace --all-targets \
    --no-default-features --features "pg$(pg_major),pg_test" -- -D warnings
shellcheck -x scripts/*.sh .ci/run
"$TARGET/venv/bin/ruff" check --quiet .
"$TARGET/venv/bin/ruff" format --quiet --check .
"$TARGET/venv/bin/mypy"

cd report
export NODE_PATH=$TARGET/node/node_modules
"$NODE_PATH/.bin/eslint" --max-warnings 0 .
"$NODE_PATH/.bin/tsc"
