#!/usr/bin/env bash
# Installs the release into the server of $PG_CONFIG, or under $DESTDIR.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

stage=$("$ROOT/scripts/stage.sh" release)
installer=(install)
if [ -z "${DESTDIR:-}" ] && ! { [ -w "$(pg --pkglibdir)" ] && [ -w "$(pg --sharedir)/extension" ]; }; then
    installer=(as_root install)
fi
# `install` makes a new file, so backends that have the old library mapped keep running.
while read -r file; do
    say "Installing ${DESTDIR:-}/$file"
    "${installer[@]}" -D -m 644 "$stage/$file" "${DESTDIR:-}/$file"
done < <(find "$stage" -type f -printf '%P\n')
