-- What surrounds the plan of a refresh: the job's lock, its source, and the record of the run.

-- Refuses a job that cannot be refreshed, and warns if its source may not be the one that is meant.
CREATE FUNCTION _subtraj_check_job(job_table regclass, settings _subtraj_job) RETURNS void
LANGUAGE plpgsql STABLE AS $$
DECLARE
    job record := (SELECT known FROM _subtraj_job_tables() known WHERE known.job_table = _subtraj_check_job.job_table);
    optional text[] := '{points,pieces,successors,failures}'::text[]
        || CASE WHEN settings.options ->> 'on_error' IS DISTINCT FROM 'skip' AND settings.kind IS DISTINCT FROM 'trips'
            THEN 'rejects' END;
    lost text := (
        SELECT _subtraj_names(job.schema, job.name) ->> role FROM unnest(_subtraj_roles(settings.kind)) role
        WHERE NOT _subtraj_own_names(job_table, settings) ? role AND array_position(optional, role) IS NULL LIMIT 1);
    pointing text := format('SELECT subtraj_alter_job(%L, %L)', format('%I.%I', job.schema, job.name),
        jsonb_build_object('source', coalesce(settings.source_name, 'table')));
    missing name := (
        SELECT wanted FROM unnest(ARRAY[settings.id_column, settings.geom_column, settings.weight_column,
            settings.time_column, settings.lon_column, settings.lat_column]) wanted
        WHERE wanted IS NOT NULL AND (_subtraj_column(settings.source, wanted)).attnum IS NULL LIMIT 1);
BEGIN
    IF lost IS NOT NULL THEN
        PERFORM _subtraj_fail(format('job %I has lost its relation %s', job.name, lost),
            'If that was renamed, rename it back. If it was dropped, drop the job and create it again.',
            'object_not_in_prerequisite_state');
    ELSIF settings.source IS NULL THEN
        PERFORM _subtraj_fail(format('job %I has lost its source %s', job.name, settings.source_name),
            format('Point it at a table: %s', pointing), 'object_not_in_prerequisite_state');
    ELSIF missing IS NOT NULL THEN
        PERFORM _subtraj_fail(format('the source %s of job %I has lost its column %I', settings.source, job.name, missing),
            'Name another with subtraj_alter_job.', 'object_not_in_prerequisite_state');
    ELSIF EXISTS (
        SELECT FROM pg_class WHERE oid <> settings.source AND ARRAY[relnamespace::regnamespace::text, quote_ident(relname)]
            = ARRAY(SELECT quote_ident(part) FROM unnest(parse_ident(settings.source_name)) part)
            AND relname = (parse_ident(settings.source_name))[2])
    THEN
        RAISE WARNING 'job % reads %, but another table has taken the name %',
            quote_ident(job.name), settings.source, settings.source_name
        USING HINT = format('To read that one and keep the ids: %s. To stay, name the present source instead.', pointing);
    END IF;
END $$;

-- Runs the plan under the caller's search_path.
CREATE FUNCTION _subtraj_follow_plan(
    job_table regclass, settings jsonb, statements jsonb, rebuild boolean, caller jsonb
) RETURNS jsonb LANGUAGE plpgsql SET search_path = _subtraj, pg_temp
SET enable_partitionwise_aggregate = on SET enable_hashagg = on
-- Long trajectories are stored out of line, so the size of the table says little about the work.
SET min_parallel_table_scan_size = 0 AS $$
BEGIN
    PERFORM set_config('search_path', caller ->> 'path', true);
    RETURN _subtraj._subtraj_plan(job_table, settings, statements, rebuild);
END $$;

-- Refreshes a cover or route job. Returns its "run", what is to change in the "job", and the "seconds".
CREATE FUNCTION _subtraj_refresh_centers(
    job_table regclass, settings _subtraj_job, run_id integer, rebuild boolean, caller jsonb, OUT outcome jsonb
) LANGUAGE plpgsql AS $$
DECLARE
    names jsonb := _subtraj_own_names(job_table, settings);
BEGIN
    IF EXISTS (SELECT FROM _subtraj_shards(settings.source)) THEN
        PERFORM _subtraj_warn_of_shards(settings);
    END IF;
    settings.srid := coalesce(settings.srid, (_subtraj_source_shape(settings, caller) ->> 'srid')::integer);
    PERFORM _subtraj_check_keys(settings, caller);
    outcome := _subtraj_follow_plan(job_table, to_jsonb(settings),
        _subtraj_source_statements(settings, names) || _subtraj_result_statements(names, run_id), rebuild, caller);
    outcome := jsonb_set(outcome, '{job,srid}', coalesce(to_jsonb(settings.srid), 'null'));
    IF outcome #> '{run,postponed}' > '0' THEN
        RAISE NOTICE 'subtraj: % rows changed during this refresh, and are left to the next', outcome #> '{run,postponed}';
    END IF;
    IF outcome #>> '{run,clock_fault}' IS NOT NULL THEN
        RAISE WARNING 'the clock steps back in %, so some members have no times', outcome #>> '{run,clock_fault}'
        USING HINT = 'M must be Unix seconds that never fall. subtraj_trips can skip the fixes that are out of order.';
    END IF;
    IF outcome #> '{job,delta}' = 'null' THEN
        RAISE NOTICE 'subtraj: no two trips repeat each other yet, so there are no routes and no delta';
    END IF;
EXCEPTION
    WHEN undefined_function OR invalid_schema_name THEN
        PERFORM _subtraj_check_shards(settings);
        RAISE;
    WHEN connection_exception OR admin_shutdown OR crash_shutdown OR cannot_connect_now THEN
        PERFORM _subtraj_fail(format('a shard of %s cannot be reached: %s',
                (SELECT quote_ident(relname) FROM pg_class WHERE oid = settings.source), SQLERRM),
            'The previous results are unchanged. Refresh again once the shard is back.', 'connection_failure');
END $$;

-- Returns the run as JSON.
CREATE FUNCTION _subtraj_do_refresh(job_table regclass, details jsonb) RETURNS text LANGUAGE plpgsql
SET search_path = _subtraj, pg_temp SET jit = off
-- Keys travel as text, which must read back as it was written.
SET extra_float_digits = 3 SET DateStyle = ISO SET IntervalStyle = postgres AS $$
DECLARE
    settings @extschema@._subtraj_job := _subtraj_modernize(job_table, _subtraj_lock(job_table, details));
    started_at timestamptz := clock_timestamp();
    runs text := _subtraj_own_names(job_table, settings) ->> 'runs';
    run @extschema@._subtraj_run;
    last @extschema@._subtraj_run;
    centers_at_rebuild integer;
    outcome jsonb;
BEGIN
    SELECT * INTO settings.source, settings.id_column, settings.geom_column FROM _subtraj_source_of(job_table, settings);
    PERFORM _subtraj_check_job(job_table, settings);
    EXECUTE format('SELECT * FROM %s ORDER BY run_id DESC LIMIT 1', runs) INTO last;
    EXECUTE format('SELECT centers FROM %s WHERE rebuild ORDER BY run_id DESC LIMIT 1', runs) INTO centers_at_rebuild;
    run.run_id := coalesce(last.run_id, 0) + 1;
    run.rebuild := details @> '{"rebuild": true}' OR run.run_id = 1 OR settings.needs_rebuild IS TRUE;
    IF settings.kind = 'trips' THEN
        outcome := _subtraj_refresh_trips(job_table, settings, run.rebuild, details);
    ELSE
        outcome := _subtraj_refresh_centers(job_table, settings, run.run_id, run.rebuild, details);
    END IF;

    run := jsonb_populate_record(run, outcome -> 'run');
    IF outcome @> '{"run": {"is_idle": true}}' THEN
        SELECT last.trajectories, last.centers, last.coverage INTO run.trajectories, run.centers, run.coverage;
    END IF;
    run.drift := CASE WHEN run.rebuild AND run.centers IS NOT NULL THEN 1
        ELSE run.centers::float8 / nullif(centers_at_rebuild, 0) END;
    SELECT started_at, clock_timestamp(), outcome -> 'seconds' INTO run.started_at, run.finished_at, run.seconds;
    -- A conflict is with a run that this snapshot cannot see, and raises a serialization failure.
    EXECUTE format('INSERT INTO %s SELECT ($1).* ON CONFLICT DO NOTHING', runs) USING run;
    IF NOT outcome @> '{"run": {"is_idle": true}}' THEN
        settings := jsonb_populate_record(settings, (outcome -> 'job') || '{"needs_rebuild": null}');
    END IF;
    PERFORM _subtraj_save(job_table, settings);
    RETURN to_jsonb(run);
END $$;
