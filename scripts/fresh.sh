#!/usr/bin/env bash
# Tries the last commit on a clean Debian root that holds only Rust.
#
#   fresh.sh SUITE root|user
#
# From a clone it runs `make demo`, `make test`, `make install` and `make deb`, as root or as a user
# with sudo. The package must pass lintian. In a second root, which has no Rust, it then replaces that
# of the last release under a running server with jobs of every kind. MIRROR overrides debootstrap's mirror,
# and PYTEST picks tests.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

[ $# = 2 ] || die "usage: $0 SUITE root|user"
suite=$1
account=$2

# The mounts live in a namespace of this script's own, so none outlasts it.
if [ -z "${FRESH_DIR:-}" ]; then
    dir=$(mktemp -d -p "${TMPDIR:-/var/tmp}" subtraj-fresh.XXXXXX)
    trap 'as_root rm -rf --one-file-system "$dir"' EXIT
    git clone --quiet --bare "$ROOT" "$dir/subtraj.git"
    as_root env FRESH_DIR="$dir" RUST="$(rustc --print sysroot)" MIRROR="${MIRROR:-}" PYTEST="${PYTEST:-}" \
        CARGO_CONFIG="${CARGO_HOME:-$HOME/.cargo}/config.toml" \
        unshare --mount --pid --fork "$0" "$@"
    exit
fi

# Runs a command line in a root as an account, with only the settings that reach the network.
inside() {
    local network
    mapfile -t network < <(env | grep -iE '^((https?|no)_proxy|ssl_cert_file|cargo_http_\w+|pip_\w+)=' || true)
    chroot "$1" runuser -u "$2" -- env -i "${network[@]}" LANG=C.UTF-8 HOME="/home/$2" \
        PATH=/opt/rust/bin:/usr/sbin:/usr/bin:/sbin:/bin bash -ec "cd; $3"
}

prepare() {
    local file
    mount --bind "$1" "$1"
    mount -t proc proc "$1/proc"
    mount --rbind /dev "$1/dev"
    mkdir -p "$1/home/root"
    for file in /etc/hosts /etc/pip.conf /etc/ssl/certs/ca-certificates.crt /etc/apt/apt.conf.d/*proxy*; do
        [ ! -f "$file" ] || cp -L "$file" "$1$file"
    done
}

install_package() {
    inside "$1" root "DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $2 >/dev/null"
}

# Runs the script on the standard input in a database of the cluster that Debian made.
run_sql() {
    inside "$1" root "runuser -u postgres -- psql -X -v ON_ERROR_STOP=1 -d $2"
}

start_cluster() {
    inside "$1" root "pg_conftool set listen_addresses ''; service postgresql restart"
}

run_readme_query() {
    awk '/^```sql/ { inside = 1; next } /^```/ && inside { exit } inside' "$ROOT/README.md" | run_sql "$1" postgres
    inside "$1" root "service postgresql stop"
}

build=$FRESH_DIR/build
clean=$FRESH_DIR/clean
say "Making a root of $suite"
debootstrap --variant=minbase --include=ca-certificates,git,make,sudo "$suite" "$build" ${MIRROR:+"$MIRROR"} >/dev/null
# Packages must not start their servers: the network is the host's.
printf '#!/bin/sh\nexit 101\n' | install -m 755 /dev/stdin "$build/usr/sbin/policy-rc.d"
cp -a "$build" "$clean"
prepare "$build"
mkdir -p "$build/opt/rust" "$build/home/$account/.cargo"
mount --bind -o ro "$RUST" "$build/opt/rust"
[ ! -f "$CARGO_CONFIG" ] || cp "$CARGO_CONFIG" "$build/home/$account/.cargo"
cp -r "$FRESH_DIR/subtraj.git" "$build/home/$account"
if [ "$account" != root ]; then
    chroot "$build" useradd "$account"
    echo "$account ALL=(ALL) NOPASSWD: ALL" >"$build/etc/sudoers.d/$account"
fi
chroot "$build" chown -R "$account" "/home/$account"

inside "$build" "$account" "git clone -q file://\$HOME/subtraj.git; cd subtraj; make demo demo-stop"
# Where Debian has MobilityDB, the tests run the manual's recipe for it.
mobility=$(inside "$build" root "apt-cache search -n -- '-mobilitydb$' | cut -d ' ' -f 1")
[ -z "$mobility" ] || install_package "$build" "$mobility"
inside "$build" "$account" "cd subtraj; make test install deb PYTEST='$PYTEST'"
start_cluster "$build"
run_readme_query "$build"
install_package "$build" lintian
inside "$build" "$account" "lintian --allow-root --fail-on error subtraj/target/deb/*.deb"

say "Upgrading the last release's package in a root without Rust"
release=$(tail -n 1 "$ROOT/tests/releases.txt" | cut -d ' ' -f 1)
inside "$build" "$account" "git clone -q subtraj release; cd release; git checkout -q $release
    PATH=\$HOME/subtraj/target/tools/bin:\$PATH CARGO_TARGET_DIR=\$HOME/subtraj/target/earlier make deb"
prepare "$clean"
cp "$build/home/$account/subtraj/target/earlier/deb/"*.deb "$clean/tmp/old.deb"
cp "$build/home/$account/subtraj/target/deb/"*.deb "$clean/tmp/new.deb"
inside "$clean" root "apt-get update -qq"
install_package "$clean" /tmp/old.deb
start_cluster "$clean"
run_sql "$clean" postgres <<<"CREATE DATABASE fleet"
run_sql "$clean" fleet <<<"CREATE EXTENSION subtraj CASCADE"
cat "$ROOT/tests/support/roads.sql" "$ROOT/tests/package_upgrade/before.sql" | run_sql "$clean" fleet
install_package "$clean" /tmp/new.deb
run_sql "$clean" fleet <"$ROOT/tests/package_upgrade/after.sql"
run_readme_query "$clean"
say "$suite as $account: all passed"
