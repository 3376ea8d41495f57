#!/usr/bin/env bash
# Starts a throwaway server, and goes from generated pings to routes and a map. `stop` removes it.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

record=$TARGET/demo/server
if [ -f "$record" ]; then
    [ ! -d "$(cat "$record")" ] || "$ROOT/scripts/server.sh" remove "$(cat "$record")"
    rm "$record"
fi
[ "${1:-}" != stop ] || exit 0

stage=$("$ROOT/scripts/stage.sh" release)
dir=$(mktemp -d -t subtraj-demo.XXXXXX)
mkdir -p "${record%/*}"
"$ROOT/scripts/server.sh" create "$dir" "$stage"
echo "$dir" >"$record"
"$ROOT/scripts/server.sh" start "$dir"
psql=("$(pg --bindir)/psql" -h "$dir" -p 5432 -U postgres -d postgres)
sql() { "${psql[@]}" -X -q -v ON_ERROR_STOP=1 -P pager=off "$@"; }

say "Generating pings, cutting them into trips, and finding the routes"
sql -o /dev/null -c 'CREATE EXTENSION postgis' -c 'CREATE EXTENSION subtraj' \
    -f "$ROOT/demo/pings.sql" -f "$ROOT/demo/routes.sql"
sql -At -c "SELECT subtraj_report('routes')" >"$TARGET/demo/routes.html"
sql -f "$ROOT/demo/summary.sql"

cat <<EOF
See the map:  $TARGET/demo/routes.html
Open psql:    ${psql[*]}
Stop it:      make demo-stop
EOF
