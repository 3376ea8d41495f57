-- Changing a job's source or settings. Its relations stay, and with them users' views and grants.

-- The settings of each kind of job that can be changed, and whether a change voids the results.
CREATE FUNCTION _subtraj_alterable(kind text) RETURNS jsonb LANGUAGE sql IMMUTABLE RETURN CASE kind
    WHEN 'trips' THEN '{"source": false, "vehicle_column": true, "time_column": true, "geom_column": true,
        "lon_column": true, "lat_column": true, "max_gap": true, "max_speed": true, "options": false}'::jsonb
    WHEN 'routes' THEN '{"source": false, "id_column": false, "geom_column": false, "weight_column": true,
        "delta": true, "min_length": true, "min_support": true, "max_routes": true, "directed": true, "options": false}'
    ELSE '{"source": false, "id_column": false, "geom_column": false, "delta": true, "ell": true,
        "coverage": true, "max_centers": true, "min_support": true, "directed": true, "options": false}' END;

-- The attribute of _subtraj_job that holds a setting.
CREATE FUNCTION _subtraj_attribute(setting text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE setting WHEN 'max_routes' THEN 'max_centers' WHEN 'vehicle_column' THEN 'id_column' ELSE setting END;

-- Options are changed one by one, and may also stand beside the settings.
CREATE FUNCTION _subtraj_apply_changes(INOUT settings _subtraj_job, changes jsonb) LANGUAGE plpgsql AS $$
DECLARE
    job_options constant text[] := '{max_drift,on_error,lateness,time_zone}';
    alterable jsonb := _subtraj_alterable(settings.kind);
    change record;
BEGIN
    FOR change IN SELECT * FROM jsonb_each(changes - 'source') LOOP
        IF change.key = ANY (job_options) THEN
            settings.options := jsonb_strip_nulls(settings.options || jsonb_build_object(change.key, change.value));
        ELSIF change.key = 'options' AND jsonb_typeof(change.value) = 'object' THEN
            settings.options := jsonb_strip_nulls(settings.options || change.value);
        ELSIF change.key = 'options' OR NOT alterable ? change.key THEN
            PERFORM _subtraj_fail(format('a %s job has no setting "%s" that takes %s', settings.kind, change.key, change.value),
                format('It has: %s. Options go into the object "options".',
                    (SELECT string_agg(key, ', ') FROM jsonb_object_keys(alterable) key)));
        ELSE
            BEGIN
                settings := jsonb_populate_record(settings, jsonb_build_object(_subtraj_attribute(change.key), change.value));
            EXCEPTION WHEN data_exception THEN
                PERFORM _subtraj_fail(format('setting "%s" cannot be %s: %s', change.key, change.value, SQLERRM),
                    'Give it a value of the type that it has when a job is created.');
            END;
        END IF;
    END LOOP;
END $$;

-- The results' column types follow from these, and users' views on them would stop a change.
CREATE FUNCTION _subtraj_check_types(old _subtraj_job, new _subtraj_job, names jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    stored text := _subtraj_declared_type((names ->> 'seen')::regclass, 'id');
    given text := _subtraj_declared_type(new.source, new.id_column);
    difference text := CASE
        WHEN stored <> given THEN format('keys of the type %s, not %s', stored, given)
        WHEN old.srid <> new.srid THEN format('SRID %s, not %s', old.srid, new.srid)
        WHEN old.kind = 'trips' AND _subtraj_is_geodesic(old) <> _subtraj_is_geodesic(new)
        THEN CASE WHEN _subtraj_is_geodesic(old) THEN 'geography, not geometry' ELSE 'geometry, not geography' END
        WHEN _subtraj_center_type(old) <> _subtraj_center_type(new)
        THEN format('the type %s, not %s', _subtraj_center_type(old), _subtraj_center_type(new)) END;
BEGIN
    IF difference IS NOT NULL THEN
        PERFORM _subtraj_fail(format('the results of job %I have %s', old.name, difference),
            'Their column types cannot change. Cast the source in a view, or create another job.');
    END IF;
END $$;

-- Whether a trip job's pings now have other vehicles or times than its trips were cut by. A column that
-- is gone is taken to be renamed.
CREATE FUNCTION _subtraj_reads_other_times(old _subtraj_job, new _subtraj_job) RETURNS boolean LANGUAGE sql STABLE
RETURN (old.id_column <> new.id_column AND (_subtraj_column(new.source, old.id_column)).attnum IS NOT NULL)
    OR (old.time_column <> new.time_column AND (_subtraj_column(new.source, old.time_column)).attnum IS NOT NULL)
    OR (_subtraj_time_type(new) = 'timestamp'::regtype
        AND coalesce(old.options ->> 'time_zone', 'UTC') <> coalesce(new.options ->> 'time_zone', 'UTC'));

CREATE FUNCTION _subtraj_do_alter(job_table regclass, details jsonb) RETURNS text
LANGUAGE plpgsql SET search_path = _subtraj, pg_temp SET extra_float_digits = 3 AS $$
DECLARE
    -- These change how the next results are found, but leave the present ones true.
    harmless constant text[] := '{effort,seed,max_drift,on_error,lateness,time_zone}';
    old @extschema@._subtraj_job := _subtraj_modernize(job_table, _subtraj_lock(job_table, details));
    names jsonb := _subtraj_own_names(job_table, old);
    new @extschema@._subtraj_job;
    settled record;
    is_void boolean := false;
BEGIN
    IF details -> 'changes' = '{}' THEN
        RETURN '';
    END IF;
    SELECT * INTO old.source, old.id_column, old.geom_column FROM _subtraj_source_of(job_table, old);
    new := _subtraj_apply_changes(old, details -> 'changes');
    IF details -> 'changes' ? 'source' THEN
        new.source := (details ->> 'source')::oid;
        new.source_name := new.source::text;
    END IF;
    PERFORM _subtraj_check_source(new.source), _subtraj_check_zone(new.options);
    IF new.kind = 'trips' THEN
        new := _subtraj_settle_trips(new, details);
        PERFORM _subtraj_check_types(old, new, names);
        new.ledger := NULL;
        IF _subtraj_reads_other_times(old, new) THEN
            -- Without its tail, a rebuild keeps nothing of a vehicle.
            EXECUTE format('DELETE FROM %s', names ->> 'seen');
            is_void := true;
        END IF;
    ELSE
        settled := _subtraj_settle(new, details);
        new := settled.settings;
        PERFORM _subtraj_check_types(old, new, names);
        new := _subtraj_point_pieces(job_table, old, new, settled.dimensions);
    END IF;
    IF is_void OR old.options - harmless <> new.options - harmless OR EXISTS (
        SELECT FROM jsonb_each(_subtraj_alterable(new.kind)) setting, _subtraj_attribute(setting.key) attribute
        WHERE setting.value = 'true' AND to_jsonb(old) -> attribute <> to_jsonb(new) -> attribute)
    THEN
        new.needs_rebuild := true;
        RAISE NOTICE 'subtraj: this change voids the results of job %, so its next refresh is a rebuild', quote_ident(new.name);
    END IF;
    PERFORM _subtraj_save(job_table, new);
    RETURN '';
END $$;

-- Makes <job>_pieces read the source of `new`. A DROP ... CASCADE of the old one may have taken it along.
CREATE FUNCTION _subtraj_point_pieces(job_table regclass, old _subtraj_job, INOUT new _subtraj_job, dimensions text)
LANGUAGE plpgsql AS $$
DECLARE
    names jsonb := (
        SELECT _subtraj_names(schema, name) FROM _subtraj_job_tables() job
        WHERE job.job_table = _subtraj_point_pieces.job_table);
    pieces regclass := to_regclass(names ->> 'pieces');
BEGIN
    IF pieces IS NULL THEN
        PERFORM _subtraj_create_pieces(new, names, dimensions);
        new.relations := ARRAY(SELECT oid::regclass FROM pg_class WHERE oid = ANY (new.relations))
            || (names ->> 'pieces')::regclass;
    ELSIF pieces = ANY (new.relations) AND (old.source, old.id_column, old.geom_column, _subtraj_is_geodesic(old))
        IS DISTINCT FROM (new.source, new.id_column, new.geom_column, _subtraj_is_geodesic(new))
    THEN
        PERFORM _subtraj_create_pieces(new, names, _subtraj_shape((_subtraj_column(pieces, 'geom')).atttypmod) ->> 'dimensions');
    END IF;
END $$;

CREATE FUNCTION _subtraj_check_changes(changes jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path = _subtraj, pg_temp AS $$
BEGIN
    IF jsonb_typeof(changes) IS DISTINCT FROM 'object' THEN
        PERFORM _subtraj_fail('changes must be a JSON object', 'Write it as ''{"delta": 60}''.');
    END IF;
    RETURN changes;
END $$;

CREATE FUNCTION @extschema@.subtraj_alter_job(job text, changes jsonb) RETURNS void
LANGUAGE sql SET jit = off BEGIN ATOMIC
    SELECT _subtraj_act(_subtraj_find(job, current_schemas(false)), 'alter', _subtraj_caller() || jsonb_build_object(
        'changes', _subtraj_check_changes(changes), 'source', (changes ->> 'source')::regclass::oid));
END;
COMMENT ON FUNCTION @extschema@.subtraj_alter_job IS 'Changes the source or the settings of a job, and keeps its relations.';
