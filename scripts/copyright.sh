#!/usr/bin/env bash
# Prints the package's copyright file: our licence, and those of all that is built into the library.
# It reads the crates that a build has downloaded.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

LEAFLET_COPYRIGHT=/usr/share/doc/libjs-leaflet/copyright

# Prints "name version licence" for each crate. Macros and build scripts leave no code of their own in the library.
linked_crates() {
    cargo tree --quiet --locked --manifest-path "$ROOT/Cargo.toml" --package subtraj --edges normal,no-proc-macro \
        --no-default-features --features "pg$(pg_major)" --prefix none --format '{p} {l}' |
        sed -e '/^subtraj/d' -e 's/ (\*)$//' -e 's/ v/ /' | LC_ALL=C sort -u
}

# Prints the licence files of the crate in the folder $1, or its authors if it ships none.
notices() {
    local file text is_found=false
    while read -r file; do
        # Debian has one copy of the Apache licence, and forbids others. It comes last in any file that has it.
        text=$(tr -d '\r' <"$file" | sed '/^ *Apache License *$/,$d')
        [[ $text == *[[:alpha:]]* ]] || continue
        printf '%s\n\n' "$text"
        is_found=true
    done < <(find "$1" -maxdepth 1 -type f -iregex '.*/\(licen[cs]e\|copying\|copyright\|notice\)[^/]*' | sort)
    $is_found || awk '/^(authors|repository) =/ { print; is_list = /\[$/; next } is_list { print; is_list = !/^\]/ }' "$1/Cargo.toml"
}

heading() { printf '\n======== %s\n\n' "$*"; }

crates=$(linked_crates)
cat "$ROOT/LICENSE"
heading "What subtraj.so contains"
cat <<EOF
Besides subtraj, it holds Rust's standard library (Copyright The Rust Project
Contributors; MIT OR Apache-2.0), and the crates that are listed here. Their own
notices follow. The Apache licence is in /usr/share/common-licenses/Apache-2.0.

$crates
EOF
while read -r name version licence; do
    folder=$(compgen -G "${CARGO_HOME:-$HOME/.cargo}/registry/src/*/$name-$version" | tail -n 1) ||
        die "the source of the crate $name $version is not in cargo's registry folder"
    heading "$name $version ($licence)"
    notices "$folder"
done <<<"$crates"
if [ -f "$LEAFLET_COPYRIGHT" ]; then
    heading "Leaflet, which draws the maps of reports"
    cat "$LEAFLET_COPYRIGHT"
fi
