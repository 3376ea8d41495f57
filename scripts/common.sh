# shellcheck shell=bash
# Sourced by every script: strict mode, the project's root, and which PostgreSQL to build for.
set -euo pipefail

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
TARGET=${CARGO_TARGET_DIR:-$ROOT/target}
PATH=$TARGET/tools/bin:$PATH:$HOME/.cargo/bin:/usr/sbin:/sbin

say() { printf '==> %s\n' "$*" >&2; }

die() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Prints $PG_CONFIG, or else that of the newest server that has been installed from packages.
pg_config_path() {
    if [ -n "${PG_CONFIG:-}" ]; then
        command -v "$PG_CONFIG" || die "PG_CONFIG=$PG_CONFIG is not a program"
        return
    fi
    local server
    server=$(compgen -G '/usr/lib/postgresql/*/bin/postgres' | sort -V | tail -n 1 || true)
    [ -n "$server" ] && echo "${server%/*}/pg_config"
}

pg() { "$(pg_config_path)" "$@"; }

pg_major() { pg --version | grep -oE '[0-9]+' | head -n 1; }

version() { sed -n 's/^version = "\(.*\)"/\1/p' "$ROOT/Cargo.toml"; }
