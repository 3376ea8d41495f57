#!/usr/bin/env bash
# Runs the core's tests, then pgrx-tests/ and tests/ on throwaway servers. Arguments go to pytest.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

cd "$ROOT"
say "Testing the core"
cargo test --quiet --locked -p subtraj-core
scripts/stage.sh pg_test >/dev/null
scripts/stage.sh release >/dev/null
say "Testing in and through PostgreSQL"
PG_CONFIG=$(pg_config_path) "$TARGET/venv/bin/python" -m pytest "$@"
