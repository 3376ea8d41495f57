-- Reading the pings of a trip job: in order, and on most nights only the latest.
--
-- An index on time finds the latest pings, but not the backlog of a vehicle that is days behind. So a
-- job keeps a *ledger*: a time, the source's rows since then, and PostgreSQL's counts of written rows. If
-- more rows were written than have appeared since that time, some are older, and the whole source is read.

CREATE FUNCTION _subtraj_time_type(settings _subtraj_job) RETURNS regtype LANGUAGE sql STABLE
RETURN _subtraj_base_type((_subtraj_column(settings.source, settings.time_column)).atttypid);

-- The time of the row `trip` in Unix seconds.
CREATE FUNCTION _subtraj_ping_seconds(settings _subtraj_job) RETURNS text LANGUAGE sql STABLE
RETURN format(CASE _subtraj_time_type(settings)
    WHEN 'timestamptz'::regtype THEN $$pg_catalog.date_part('epoch', trip.%I)$$
    WHEN 'timestamp'::regtype THEN $$pg_catalog.date_part('epoch', pg_catalog.timezone(%2$L::text, trip.%1$I))$$
    ELSE 'trip.%I::float8' END, settings.time_column, coalesce(settings.options ->> 'time_zone', 'UTC'));

-- A condition that an index can serve: the row `trip` has no time, or one from about `since` on.
CREATE FUNCTION _subtraj_ping_is_since(settings _subtraj_job, since float8) RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN coalesce(since, '-infinity') < -1e11 THEN 'true' ELSE format(
    '(trip.%1$I OPERATOR(pg_catalog.>=) %2$s OR trip.%1$I IS NULL)', settings.time_column,
    CASE _subtraj_time_type(settings)
        WHEN 'timestamptz'::regtype THEN format('%L::timestamptz', to_timestamp(floor(since)))
        -- The hour is for the night on which clocks go back.
        WHEN 'timestamp'::regtype THEN format('%L::timestamp',
            timezone(coalesce(settings.options ->> 'time_zone', 'UTC'), to_timestamp(floor(since))) - interval '1 hour')
        ELSE format('(%s)', floor(since)::bigint) END) END;

-- The rows that have ever been written to each table under a source. It is NULL where PostgreSQL does not
-- count them all, and for a source so small that reading it costs nothing.
CREATE FUNCTION _subtraj_written_rows(source regclass) RETURNS jsonb LANGUAGE sql BEGIN ATOMIC
    SELECT pg_stat_clear_snapshot();
    WITH RECURSIVE under(id) AS (
        SELECT source::oid
        UNION
        SELECT lower.id FROM under, LATERAL (
            SELECT inhrelid FROM pg_inherits WHERE inhparent = under.id
            UNION ALL
            SELECT refobjid FROM pg_rewrite r JOIN pg_depend ON (classid, objid) = ('pg_rewrite'::regclass, r.oid)
            WHERE ev_class = under.id AND refclassid = 'pg_class'::regclass) lower(id))
    SELECT jsonb_object_agg(id, pg_stat_get_tuples_inserted(id) + pg_stat_get_xact_tuples_inserted(id)
        + pg_stat_get_tuples_updated(id) + pg_stat_get_xact_tuples_updated(id)) FILTER (WHERE relkind = 'r')
    FROM under JOIN pg_class c ON c.oid = id
    HAVING bool_and(relkind IN ('r', 'p', 'v')) AND sum(pg_relation_size(id)) > 16 << 20
        AND current_setting('track_counts')::boolean;
END;

-- The time from which a refresh must read, or NULL for all. Without an old ledger, the new one is left
-- for _subtraj_close_ledger to finish.
CREATE FUNCTION _subtraj_audit(settings _subtraj_job, seen text, caller jsonb, OUT since float8, OUT ledger jsonb)
LANGUAGE plpgsql AS $$
DECLARE
    written jsonb := _subtraj_written_rows(settings.source);
    next_since float8;
    counts float8[];
    -- Rows that have appeared, less those written. The counts lag, so this is above 0 for a while.
    balance bigint;
BEGIN
    ledger := jsonb_strip_nulls(jsonb_build_object('written', written));
    IF written IS NULL OR settings.ledger IS NULL THEN
        RETURN;
    END IF;
    since := settings.ledger ->> 'since';
    EXECUTE format('SELECT greatest(max(horizon), $1) FROM %s', seen) INTO next_since USING since;
    counts := _subtraj_ask_source(format('SELECT ARRAY[count(*), count(*) FILTER (WHERE %s)] FROM %s trip WHERE %s',
        _subtraj_ping_is_since(settings, next_since), settings.source, _subtraj_ping_is_since(settings, since)), caller);
    -- A count that has fallen was reset.
    SELECT CASE WHEN min(added) >= 0 THEN (settings.ledger ->> 'balance')::bigint
        + counts[1]::bigint - (settings.ledger ->> 'rows')::bigint - sum(added) ELSE -1 END INTO balance
    FROM jsonb_each_text(written),
        LATERAL (SELECT value::bigint - coalesce((settings.ledger -> 'written' ->> key)::bigint, 0)) change(added);
    ledger := ledger || jsonb_build_object('since', next_since, 'rows', counts[2]::bigint, 'balance', greatest(balance, 0));
    IF balance < 0 THEN
        since := NULL;
    ELSIF balance > 0 THEN
        -- What the counts do not show yet may be older. A vehicle that is cut must have all its pings.
        since := least(since, _subtraj_ask_source(format($query$
            SELECT pg_catalog.min(coalesce(seen.horizon, '-infinity'))
            FROM %1$s trip LEFT JOIN %2$s seen ON seen.id %3$s trip.%4$I WHERE %5$s AND trip.%4$I IS NOT NULL
        $query$, settings.source, seen, _subtraj_equality(settings.source, settings.id_column), settings.id_column,
            _subtraj_ping_is_since(settings, since)), caller)::float8);
    END IF;
END $$;

-- Begins a ledger after a refresh that had none. Rows written during that one make the next read all.
CREATE FUNCTION _subtraj_close_ledger(settings _subtraj_job, seen text, INOUT ledger jsonb, caller jsonb)
LANGUAGE plpgsql AS $$
DECLARE
    since float8;
BEGIN
    IF NOT ledger ? 'since' THEN
        EXECUTE format('SELECT max(horizon) FROM %s WHERE horizon > -1e11', seen) INTO since;
        ledger := CASE WHEN ledger ? 'written' AND since IS NOT NULL THEN ledger || jsonb_build_object(
            'since', since, 'balance', 0, 'rows', _subtraj_ask_source(format('SELECT count(*) FROM %s trip WHERE %s',
                settings.source, _subtraj_ping_is_since(settings, since)), caller)::bigint) END;
    END IF;
END $$;

-- The query for `read` in core/src/job/trips/table.rs. Its rows are pings, and stored trips and stops. Those
-- have an id, and their start and end as x and y. The first row of a vehicle has its tail.
CREATE FUNCTION _subtraj_ping_query(settings _subtraj_job, names jsonb, rebuild boolean, since float8) RETURNS text
LANGUAGE plpgsql STABLE AS $$
DECLARE
    equals text := _subtraj_equality(settings.source, settings.id_column);
    seconds text := _subtraj_ping_seconds(settings);
    is_since text := _subtraj_ping_is_since(settings, since);
    pings text := format('SELECT trip.%I AS vehicle, %s AS seconds, %s, NULL::bigint AS id, false AS is_stop FROM %s trip',
        settings.id_column, seconds,
        CASE WHEN settings.geom_column IS NULL
            THEN format('trip.%I::float8 AS x, trip.%I::float8 AS y, NULL::bytea AS point', settings.lon_column, settings.lat_column)
            ELSE format('NULL::float8 AS x, NULL::float8 AS y, %s::bytea AS point',
                _subtraj_spatial_value(settings.source, settings.geom_column)) END, settings.source);
    recorded text := format($query$
        (SELECT vehicle, start_time, end_time, trip_id AS id, false AS is_stop FROM %s
        UNION ALL SELECT vehicle, start_time, end_time, stop_id, true FROM %s) recorded
    $query$, names ->> 'trips', names ->> 'stops');
BEGIN
    IF NOT rebuild THEN
        pings := pings || format(' LEFT JOIN %s seen ON seen.id %s trip.%I WHERE %s AND coalesce(%s >= seen.horizon, true)',
            names ->> 'seen', equals, settings.id_column, is_since, seconds);
        recorded := format($query$
            (SELECT id AS key, final_until FROM %s seen WHERE %s) seen, LATERAL (
                SELECT * FROM %s WHERE vehicle %s key AND start_time >= pg_catalog.to_timestamp(final_until) OFFSET 0) open
        $query$, names ->> 'seen', CASE is_since WHEN 'true' THEN 'true' ELSE format(
            'seen.id %s ANY (SELECT DISTINCT trip.%I FROM %s trip WHERE %s OFFSET 0)', equals, settings.id_column, settings.source, is_since) END,
            recorded, equals);
    END IF;
    RETURN format($query$
        SELECT is_first, vehicle, CASE WHEN is_first THEN (SELECT tail FROM %s seen WHERE seen.id %s vehicle) END,
            id, is_stop, seconds, x, y, point
        FROM (
            SELECT *, pg_catalog.row_number() OVER (
                PARTITION BY vehicle ORDER BY seconds ROWS UNBOUNDED PRECEDING) = 1 AS is_first
            FROM (
                %s UNION ALL
                -- A stored time is rounded to a microsecond, and its row must come after its first ping.
                SELECT vehicle, first + 7e-7::float8, first, pg_catalog.date_part('epoch', end_time), NULL, id, is_stop
                FROM %s, LATERAL (SELECT pg_catalog.date_part('epoch', start_time) AS first) start) readings) numbered
        ORDER BY vehicle, seconds
    $query$, names ->> 'seen', equals, pings, recorded);
END $$;
