#!/usr/bin/env bash
# Starts a throwaway server, and goes from pings to routes, drives and a map. `stop` removes it.
# The pings are those of $FILE, or else generated.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

record=$TARGET/demo/server
if [ -f "$record" ]; then
    [ ! -d "$(cat "$record")" ] || "$ROOT/scripts/server.sh" remove "$(cat "$record")"
    rm "$record"
fi
[ "${1:-}" != stop ] || exit 0

if [ -n "${FILE:-}" ]; then
    # Before the build, so that a question about the file comes at once.
    pings=$(mktemp)
    trap 'rm -f "$pings"' EXIT
    PYTHONPATH=$ROOT "$TARGET/venv/bin/python" -m demo.load "$TARGET/demo/skipped.csv" >"$pings"
fi

stage=$("$ROOT/scripts/stage.sh" release)
dir=$(mktemp -d -t subtraj-demo.XXXXXX)
mkdir -p "${record%/*}"
"$ROOT/scripts/server.sh" create "$dir" "$stage"
echo "$dir" >"$record"
"$ROOT/scripts/server.sh" start "$dir"
psql=("$(pg --bindir)/psql" -h "$dir" -p 5432 -U postgres -d postgres)
sql() { "${psql[@]}" -X -q -v ON_ERROR_STOP=1 -P pager=off "$@"; }

sql -c 'CREATE EXTENSION postgis' -c 'CREATE EXTENSION subtraj'
if [ -n "${FILE:-}" ]; then
    sql -c 'CREATE TABLE pings (vehicle text, time timestamptz, lon float8, lat float8)' \
        -c '\encoding UTF8' -c '\copy pings FROM pstdin CSV' <"$pings"
    rm "$pings"
else
    sql -o /dev/null -f "$ROOT/demo/pings.sql"
    # As in the manual, whose examples run in this database.
    MAX_SPEED=${MAX_SPEED:-50}
fi
say "Cutting the pings into trips, finding the routes, and timing each drive"
sql -o /dev/null -v zone="${ZONE:-UTC}" ${MAX_SPEED:+-v max_speed="$MAX_SPEED"} ${MAX_GAP:+-v max_gap="$MAX_GAP"} \
    -f "$ROOT/demo/limits.sql" -f "$ROOT/demo/routes.sql" -f "$ROOT/demo/drives.sql"
for job in routes drives; do
    sql -At -c "SELECT subtraj_report('$job')" >"$TARGET/demo/$job.html"
done
PGTZ=${ZONE:-UTC} sql -f "$ROOT/demo/summary.sql"

cat <<EOF
See the map:  $TARGET/demo/routes.html
The drives:   $TARGET/demo/drives.html
Open psql:    ${psql[*]}
Stop it:      make demo-stop
EOF
