#!/usr/bin/env bash
# Moves a throwaway server with jobs to a later PostgreSQL by pg_upgrade, and has the jobs go on there.
#
#   pg-upgrade.sh NEW_PG_CONFIG
#
# PG_CONFIG is that of the older server. Both need PostGIS, and the headers for building extensions.
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

[ $# = 1 ] || die "name the later server: make pg-upgrade PG_CONFIG=old/pg_config NEW_PG_CONFIG=new/pg_config"
old=$(pg_config_path)
new=$(PG_CONFIG=$1 pg_config_path)
[ "$(pg_major)" -lt "$(PG_CONFIG=$new pg_major)" ] || die "$new is not of a later server than $old: set PG_CONFIG"

cd "$ROOT"
built=$(PG_CONFIG=$new scripts/stage.sh release)
rm -rf "$TARGET/stage/later"
mv "$built" "$TARGET/stage/later"
scripts/stage.sh release >/dev/null
PG_CONFIG=$old NEW_PG_CONFIG=$new "$TARGET/venv/bin/python" -m pytest tests/pg_upgrade.py
