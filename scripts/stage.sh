#!/usr/bin/env bash
# Builds the extension into a folder laid out like the server's files, and prints that folder.
#
# `release` is what users get. `pg_test` is a debug build with the tests of pgrx-tests/.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

kind=${1:-release}
features=pg$(pg_major)
flags=()
if [ "$kind" = pg_test ]; then
    features+=,pg_test
    flags=(--debug)
fi

stage=$TARGET/stage/$kind
say "Building subtraj $(version) ($kind) for $(pg --version)"
rm -rf "$stage"
cd "$ROOT"
# A pgrx home that exists without a configuration would make every build start from the bindings.
PGRX_PG_CONFIG_PATH=$(pg_config_path) PGRX_HOME=$TARGET/no-pgrx-home cargo-pgrx pgrx package \
    --pg-config "$(pg_config_path)" --no-default-features --features "$features" \
    --out-dir "$stage" "${flags[@]}" >&2
"$ROOT/scripts/upgrades.sh" "$stage$(pg --sharedir)/extension"
echo "$stage"
