-- The two ways to refresh a job: as part of a transaction, and as a procedure that records its failure.

CREATE FUNCTION _subtraj_refresh(job_table regclass, rebuild boolean) RETURNS subtraj_runs LANGUAGE sql
RETURN jsonb_populate_record(NULL::subtraj_runs,
    _subtraj_act(job_table, 'refresh', _subtraj_caller() || jsonb_build_object('rebuild', rebuild))::jsonb
    || jsonb_build_object('job', _subtraj_display_name(job_table, current_schemas(false))));

-- The setting keeps this, like subtraj_alter_job and subtraj_drop_job, from being inlined. It then has a
-- snapshot of its own, and finds a job that the same statement has created.
CREATE FUNCTION @extschema@.subtraj_refresh(job text, rebuild boolean DEFAULT false) RETURNS subtraj_runs
LANGUAGE sql SET jit = off RETURN _subtraj_refresh(_subtraj_find(job, current_schemas(false)), rebuild);
COMMENT ON FUNCTION @extschema@.subtraj_refresh IS
    'Brings the results of a job up to date with its source, and returns its row of subtraj_runs.';

CREATE FUNCTION _subtraj_do_fail(job_table regclass, details jsonb) RETURNS text
LANGUAGE plpgsql SET search_path = _subtraj, pg_temp AS $$
DECLARE
    failures text := _subtraj_names_of(job_table) ->> 'failures';
BEGIN
    -- A job from a dump of 0.1.0 may have failed before it got this table.
    IF failures IS NULL THEN
        PERFORM _subtraj_modernize(job_table, _subtraj_lock(job_table, details));
        failures := _subtraj_names_of(job_table) ->> 'failures';
    END IF;
    IF (SELECT reloftype FROM pg_class WHERE oid = to_regclass(failures)) = '@extschema@._subtraj_failure'::regtype THEN
        EXECUTE format('INSERT INTO %s VALUES (clock_timestamp(), $1, $2)', failures)
        USING details ->> 'sqlstate', details ->> 'message';
    END IF;
    RETURN '';
END $$;

CREATE FUNCTION _subtraj_record_failure(job_table regclass, state text, message text) RETURNS text LANGUAGE sql
RETURN _subtraj_act(job_table, 'fail', _subtraj_caller() || jsonb_build_object('sqlstate', state, 'message', message));

-- The caller's trip job whose trips a job reads, directly or through views.
CREATE FUNCTION _subtraj_feeder(job_table regclass) RETURNS SETOF regclass LANGUAGE sql STABLE BEGIN ATOMIC
    WITH RECURSIVE read(relation) AS (
        SELECT source::oid FROM _subtraj_stored_rows(job_table, NULL::_subtraj_job)
        UNION
        SELECT refobjid FROM read JOIN pg_class c ON c.oid = relation AND relkind = 'v'
        JOIN pg_rewrite r ON ev_class = relation
        JOIN pg_depend ON (classid, objid, refclassid) = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass))
    SELECT known.job_table
    FROM read JOIN pg_class c ON c.oid = relation
    JOIN _subtraj_job_tables() known
        ON c.relname = known.name || '_trips' AND c.relnamespace::regnamespace::text = quote_ident(known.schema),
    _subtraj_stored_rows(known.job_table, NULL::_subtraj_job) settings
    WHERE settings.kind = 'trips' AND relation = ANY (settings.relations) AND known.job_table <> _subtraj_feeder.job_table
    ORDER BY 1;
END;

-- A procedure that commits cannot have a search_path of its own, so this one names every schema.
CREATE PROCEDURE @extschema@.subtraj_run(job text, rebuild boolean DEFAULT false) LANGUAGE plpgsql AS $$
DECLARE
    job_table pg_catalog.regclass := _subtraj._subtraj_find(job, pg_catalog.current_schemas(false));
    running pg_catalog.regclass;
    state pg_catalog.text;
    message pg_catalog.text;
    hint pg_catalog.text;
BEGIN
    BEGIN
        FOR running IN SELECT * FROM _subtraj._subtraj_feeder(job_table) LOOP
            PERFORM _subtraj._subtraj_refresh(running, false);
        END LOOP;
        running := NULL;
        PERFORM _subtraj._subtraj_refresh(job_table, rebuild);
        RETURN;
    EXCEPTION WHEN OTHERS OR query_canceled THEN
        GET STACKED DIAGNOSTICS state = RETURNED_SQLSTATE, message = MESSAGE_TEXT, hint = PG_EXCEPTION_HINT;
    END;
    PERFORM _subtraj._subtraj_record_failure(failed, state, message)
    FROM (VALUES (running), (job_table)) jobs(failed) WHERE failed IS NOT NULL;
    -- Inside a transaction block the record cannot be kept, and the first error says more than that would.
    IF _subtraj._subtraj_may_commit() THEN
        COMMIT;
    END IF;
    RAISE USING ERRCODE = state, MESSAGE = message, HINT = hint;
END $$;
COMMENT ON PROCEDURE @extschema@.subtraj_run IS
    'Refreshes a job, after the trip job that feeds it. A failure is recorded in subtraj_failures, and then raised.';
