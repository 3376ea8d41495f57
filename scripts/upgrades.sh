#!/usr/bin/env bash
# Writes a script from each earlier release to this one, beside the install script in the folder $1.
#
# It is sql/upgrade.sql with the install script in place of its line "-- DECLARATIONS". That replaces
# every function and view, so no body is ever copied by hand. What can be made only once stands between
# "-- since VERSION {" and "-- }", and is left out if the earlier release has it.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

declarations_after() {
    awk -v old="$1" '
        function number(version, parts) {
            split(version, parts, ".")
            return (parts[1] * 1000 + parts[2]) * 1000 + parts[3]
        }
        /^-- since .* \{$/ { is_known = number($3) <= number(old) }
        !is_known { print }
        /^-- }$/ { is_known = 0 }
    ' "$2" | sed -E 's/^( *)CREATE (FUNCTION|PROCEDURE|VIEW) ([@_])/\1CREATE OR REPLACE \2 \3/'
}

grep -v '^#' "$ROOT/tests/releases.txt" | while read -r _ old; do
    [ "$old" != "$(version)" ] || continue
    declarations_after "$old" "$1/subtraj--$(version).sql" |
        sed -e '/^-- DECLARATIONS$/r /dev/stdin' "$ROOT/sql/upgrade.sql" >"$1/subtraj--$old--$(version).sql"
done
