#!/usr/bin/env bash
# A throwaway PostgreSQL server that lives in one folder and listens on a socket there.
#
#   server.sh create DIR [STAGE]   make it, with the extension of STAGE if that is given
#   server.sh load DIR STAGE       put the extension of STAGE in place of the one that it has
#   server.sh upgrade DIR OLD_DIR OLD_PG_CONFIG   fill it by pg_upgrade from an older one; both are stopped
#   server.sh start|stop|remove DIR
#
# It runs from a private image of the installation, so the system's files and clusters stay as they are.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

[ $# -ge 2 ] || die "usage: $0 create|load|upgrade|start|stop|remove DIR [STAGE]"
dir=$2
image=$dir/image
# With this, errors would carry Rust's call stack, which they do on no user's server.
unset RUST_BACKTRACE

# PostgreSQL refuses to run as root.
as_server() {
    local program
    program=$image$(pg --bindir)/$1
    shift
    if [ "$(id -u)" = 0 ]; then
        (cd "$dir" && setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups "$program" "$@")
    else
        "$program" "$@"
    fi
}

load() {
    find "$image" -name 'subtraj*' -prune -exec rm -rf {} +
    [ -z "$1" ] || cp -r "$1/." "$image"
    chmod -R a+rX "$image"
}

# A server of conda-forge's goes by the absolute paths that were written into it when it was installed. Each has
# room behind it, so the copy is given those of the image in the same way. Other builds have no such room.
relocate() {
    IMAGE=$image SHARE=$(pg --sharedir) LIBRARIES=$(pg --pkglibdir) perl -0777 -pi -e '
        my $room = length($ENV{IMAGE});
        s/(\Q$ENV{SHARE}\E|\Q$ENV{LIBRARIES}\E)\0{$room}(?=\0)/$ENV{IMAGE}$1/g' "$1"
}

create() {
    mkdir -p "$dir"
    [ -z "$(ls -A "$dir")" ] || die "$dir is not empty"
    local folder
    for folder in "$(pg --sharedir)" "$(pg --pkglibdir)" "$(pg --bindir)"; do
        mkdir -p "$image$folder"
        cp -rsn "$folder/." "$image$folder"
    done
    # These find the other files relative to themselves, so they cannot be links.
    cp --remove-destination "$(pg --bindir)"/{postgres,initdb,pg_ctl} "$image$(pg --bindir)"
    relocate "$image$(pg --bindir)/postgres"
    load "$1"
    chmod 700 "$dir"
    [ "$(id -u)" != 0 ] || chown nobody "$dir"
    # Checksums are the default from PostgreSQL 18 on, and pg_upgrade needs both sides to agree.
    as_server initdb --no-sync --data-checksums -D "$dir/data" -U postgres -E UTF8 --locale C \
        --auth-local trust --auth-host scram-sha-256 >/dev/null
    cat >>"$dir/data/postgresql.conf" <<EOF
listen_addresses = ''
unix_socket_directories = '$dir'
port = 5432
fsync = off
EOF
}

upgrade() {
    # pg_upgrade writes into its working folder.
    cd "$dir"
    as_server pg_upgrade --username postgres --old-datadir "$1/data" --new-datadir "$dir/data" \
        --old-bindir "$1/image$("$2" --bindir)" --new-bindir "$image$(pg --bindir)" ||
        die "$(grep -rhIE -A 5 'ERROR|could not' "$dir/data/pg_upgrade_output.d")"
}

stop() {
    if as_server pg_ctl status -D "$dir/data" >/dev/null; then
        as_server pg_ctl stop -s -m fast -D "$dir/data"
    fi
}

case $1 in
create) create "${3:-}" ;;
load) load "$3" ;;
upgrade) upgrade "$3" "$4" ;;
start) as_server pg_ctl start -s -D "$dir/data" -l "$dir/log" || die "$(tail -n 5 "$dir/log")" ;;
stop) stop ;;
remove)
    [ -d "$image" ] || die "$dir holds no throwaway server"
    [ ! -f "$dir/data/PG_VERSION" ] || stop
    rm -rf "$dir"
    ;;
*) die "unknown command $1" ;;
esac
