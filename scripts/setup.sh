#!/usr/bin/env bash
# Installs what is missing for a purpose: build, demo, load, test, lint, clients or fresh.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

lists_are_fresh=false

update_lists() {
    $lists_are_fresh || as_root apt-get update -qq
    lists_are_fresh=true
}

install_packages() {
    if ! command -v apt-get >/dev/null; then
        say "This is not Debian, so these are taken to be installed: $*"
        return
    fi
    local package missing=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    say "Installing ${missing[*]}"
    update_lists
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Installs the packages of the chosen server, with NN for its version. One that was not installed
# from packages has to bring its own.
install_server_packages() {
    local major
    if pg_config_path >/dev/null; then
        [[ $(pg --bindir) == /usr/lib/postgresql/* ]] || return 0
        major=$(pg_major)
    else
        update_lists
        major=$(apt-cache depends postgresql | grep -oP 'Depends: postgresql-\K[0-9]+')
    fi
    install_packages "${@//NN/$major}"
}

install_cargo_pgrx() {
    local wanted
    wanted=$(sed -n 's/^pgrx = "=\(.*\)"/\1/p' "$ROOT/Cargo.toml")
    [ "$(cargo-pgrx pgrx --version 2>/dev/null)" != "cargo-pgrx $wanted" ] || return 0
    say "Installing cargo-pgrx $wanted into $TARGET/tools"
    cargo install --quiet cargo-pgrx --version "$wanted" --locked --debug --root "$TARGET/tools"
}

# Installs the requirements.txt of each folder that is named.
install_python_packages() {
    local folder requirements venv=$TARGET/venv
    install_packages python3 python3-venv libpq5
    for folder in "$@"; do
        requirements=$ROOT/$folder/requirements.txt
        cmp -s "$requirements" "$venv/$folder-requirements.txt" && continue
        say "Installing the Python packages of $folder/requirements.txt into $venv"
        [ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
        "$venv/bin/pip" install --quiet --disable-pip-version-check -r "$requirements"
        cp "$requirements" "$venv/$folder-requirements.txt"
    done
}

# Installs the checkers of report/package.json.
install_node_packages() {
    local folder=$TARGET/node
    command -v npm >/dev/null || install_packages npm
    cmp -s "$ROOT/report/package-lock.json" "$folder/installed-lock.json" && return
    say "Installing the packages of report/package.json into $folder"
    mkdir -p "$folder"
    cp "$ROOT"/report/package{,-lock}.json "$folder"
    (cd "$folder" && npm ci --ignore-scripts --no-audit --no-fund --loglevel error >/dev/null)
    cp "$ROOT/report/package-lock.json" "$folder/installed-lock.json"
}

for_loader() {
    install_packages gdal-bin tzdata
    install_python_packages demo
}

for_build() {
    command -v cargo >/dev/null || die "Rust is needed: install it with rustup"
    install_packages build-essential pkg-config libssl-dev libclang-dev libjs-leaflet
    install_server_packages postgresql-NN postgresql-server-dev-NN postgresql-NN-postgis-3 \
        postgresql-NN-postgis-3-scripts
    install_cargo_pgrx
}

case ${1:-} in
build) for_build ;;
demo)
    for_build
    [ -z "${FILE:-}" ] || for_loader
    ;;
load) for_loader ;;
test)
    for_build
    install_server_packages postgresql-NN-cron postgresql-NN-pgrouting
    for_loader
    install_packages chromium chromium-sandbox fonts-dejavu-core git
    install_python_packages tests
    ;;
lint)
    for_build
    install_packages shellcheck
    install_python_packages demo tests
    install_node_packages
    ;;
clients)
    install_packages python3-qgis qgis-providers
    command -v martin >/dev/null || die "Martin is needed: put its program \`martin\` on the PATH"
    ;;
fresh) install_packages debootstrap git ;;
*) die "usage: $0 build|demo|load|test|lint|clients|fresh" ;;
esac
