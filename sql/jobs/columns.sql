-- Choosing and checking the columns of a job's source.

-- The type itself, or the one under a domain.
CREATE FUNCTION _subtraj_base_type(type_id oid) RETURNS regtype LANGUAGE sql STABLE BEGIN ATOMIC
    WITH RECURSIVE bases(id, depth) AS (
        SELECT type_id, 0
        UNION ALL SELECT typbasetype, depth + 1 FROM pg_type JOIN bases ON oid = id WHERE typtype = 'd')
    SELECT id::regtype FROM bases ORDER BY depth DESC LIMIT 1;
END;

-- 'geometry' or 'geography' for those types and domains over them, and otherwise NULL.
CREATE FUNCTION _subtraj_spatial_type(type_id oid) RETURNS text LANGUAGE sql STABLE
RETURN CASE _subtraj_base_type(type_id)
    WHEN 'geometry'::regtype THEN 'geometry' WHEN 'geography'::regtype THEN 'geography' END;

-- The quoted name of PostGIS's schema.
CREATE FUNCTION _subtraj_postgis() RETURNS text LANGUAGE sql STABLE
RETURN (SELECT typnamespace::regnamespace::text FROM pg_type WHERE oid = 'geometry'::regtype);

CREATE FUNCTION _subtraj_column(relation regclass, column_name name) RETURNS pg_attribute
LANGUAGE sql STABLE RETURN (
    SELECT a FROM pg_attribute a
    WHERE a.attrelid = relation AND a.attname = column_name AND a.attnum > 0 AND NOT a.attisdropped);

CREATE FUNCTION _subtraj_id_column(relation regclass, given name) RETURNS name
LANGUAGE plpgsql STABLE AS $$
DECLARE
    chosen name := coalesce(given, (
        SELECT a.attname FROM pg_index i
        JOIN pg_attribute a ON (a.attrelid, a.attnum) = (i.indrelid, i.indkey[0])
        WHERE i.indrelid = relation AND i.indisprimary AND i.indnkeyatts = 1));
    type_id oid := (_subtraj_column(relation, chosen)).atttypid;
BEGIN
    IF chosen IS NULL THEN
        PERFORM _subtraj_fail(format('source %s has no primary key of one column', relation),
            'Name a column that is unique for each trip with id_column => ''...''.');
    ELSIF type_id IS NULL THEN
        PERFORM _subtraj_fail(format('id_column %I is not a column of %s', chosen, relation),
            'Give the name as it is stored, without quotes around it.');
    ELSIF _subtraj_spatial_type(type_id) IS NOT NULL THEN
        PERFORM _subtraj_fail(format('id_column %I is a spatial column', chosen),
            'Name a column that is unique for each trip, such as a number.');
    END IF;
    RETURN chosen;
END $$;

CREATE FUNCTION _subtraj_geom_column(relation regclass, given name) RETURNS name
LANGUAGE plpgsql STABLE AS $$
DECLARE
    spatial name[] := ARRAY(
        SELECT attname FROM pg_attribute
        WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
            AND _subtraj_spatial_type(atttypid) IS NOT NULL ORDER BY attnum);
BEGIN
    IF cardinality(spatial) = 0 THEN
        PERFORM _subtraj_fail(format('source %s has no geometry or geography column', relation),
            'Build one line for each trip first, with subtraj_create_trip_job.');
    ELSIF given <> ALL (spatial) THEN
        PERFORM _subtraj_fail(
            format('geom_column %I is not a geometry or geography column of %s', given, relation),
            format('Choose one of: %s.', array_to_string(spatial, ', ')));
    ELSIF given IS NULL AND cardinality(spatial) > 1 THEN
        PERFORM _subtraj_fail(format('source %s has several spatial columns', relation),
            format('Choose one with geom_column: %s.', array_to_string(spatial, ', ')));
    END IF;
    RETURN coalesce(given, spatial[1]);
END $$;

-- A column's type as a column of the results declares it.
CREATE FUNCTION _subtraj_declared_type(relation regclass, column_name name) RETURNS text
LANGUAGE sql STABLE RETURN (
    SELECT format_type(atttypid, atttypmod) || coalesce(' COLLATE ' || nullif(attcollation, 0)::regcollation, '')
    FROM _subtraj_column(relation, column_name));

-- The equality by which a column is sorted, with its schema. Only a superuser can put one in an operator
-- class, so it is nobody's stand-in.
CREATE FUNCTION _subtraj_equality(relation regclass, column_name name) RETURNS text
LANGUAGE sql STABLE RETURN coalesce((
    SELECT format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname)
    FROM pg_opclass c JOIN pg_am method ON method.oid = opcmethod
    JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype) = (opcfamily, opcintype, opcintype)
    JOIN pg_operator o ON o.oid = amopopr
    WHERE opcintype = (SELECT _subtraj_base_type(atttypid) FROM _subtraj_column(relation, column_name))
        AND opcdefault AND amname = 'btree' AND amopstrategy = 3), 'OPERATOR(pg_catalog.=)');

-- A spatial column of the row `trip`, as plain geometry or geography.
CREATE FUNCTION _subtraj_spatial_value(relation regclass, column_name name) RETURNS text
LANGUAGE sql STABLE RETURN (
    SELECT format('trip.%I', column_name) || CASE WHEN _subtraj_base_type(atttypid) = atttypid THEN ''
        ELSE '::' || _subtraj_base_type(atttypid)::text END
    FROM _subtraj_column(relation, column_name));

CREATE FUNCTION _subtraj_check_number(relation regclass, argument text, column_name name) RETURNS void
LANGUAGE plpgsql STABLE AS $$
DECLARE
    type_id regtype := _subtraj_base_type((_subtraj_column(relation, column_name)).atttypid);
BEGIN
    IF type_id IS NULL OR type_id <> ALL ('{int2,int4,int8,float4,float8,numeric}'::regtype[]) THEN
        PERFORM _subtraj_fail(format('%s %I is not a column of numbers in %s', argument, column_name, relation),
            'Give the name as it is stored, or cast the column in a view.');
    END IF;
END $$;

-- The types, SRID and dimensions ('', 'Z', 'M' or 'ZM') of some values, as JSON.
CREATE FUNCTION _subtraj_shape(sample geometry[]) RETURNS jsonb LANGUAGE sql IMMUTABLE RETURN (
    SELECT jsonb_strip_nulls(jsonb_build_object(
        'types', array_agg(DISTINCT upper(substr(ST_GeometryType(value), 4))), 'srid', min(ST_SRID(value)),
        'dimensions', (ARRAY['', 'M', 'Z', 'ZM'])[bit_or(ST_Zmflag(value)) + 1]))
    FROM unnest(sample) value WHERE NOT ST_IsEmpty(value));

-- What a column's type modifier says of those.
CREATE FUNCTION _subtraj_shape(typmod integer) RETURNS jsonb LANGUAGE sql IMMUTABLE
RETURN CASE WHEN typmod >= 0 THEN jsonb_strip_nulls(jsonb_build_object(
    'types', nullif(ARRAY[upper(rtrim(postgis_typmod_type(typmod), 'ZM'))], '{GEOMETRY}'),
    'srid', nullif(postgis_typmod_srid(typmod), 0),
    'dimensions', substring(postgis_typmod_type(typmod) FROM 'Z?M?$'))) ELSE '{}' END;

-- The shape of a source's spatial column, from its type or else from its first rows. It lacks what
-- neither tells.
CREATE FUNCTION _subtraj_source_shape(settings _subtraj_job, caller jsonb) RETURNS jsonb
LANGUAGE sql RETURN _subtraj_ask_source(format(
    'SELECT _subtraj._subtraj_shape(ARRAY(SELECT %I::%s.geometry FROM %s WHERE %1$I IS NOT NULL LIMIT 20))',
    settings.geom_column, _subtraj_postgis(), settings.source), caller)::jsonb
    || _subtraj_shape((_subtraj_column(settings.source, settings.geom_column)).atttypmod);

CREATE FUNCTION _subtraj_check_lines(settings _subtraj_job, shape jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF shape -> 'types' <@ '["POINT", "MULTIPOINT"]' THEN
        PERFORM _subtraj_fail(
            format('column %I of %s holds points, not trips', settings.geom_column, settings.source),
            'Let subtraj_create_trip_job cut them into trips, or join them with ST_MakeLine(... ORDER BY time).');
    ELSIF NOT shape -> 'types' ?| '{LINESTRING,MULTILINESTRING}' THEN
        PERFORM _subtraj_fail(format('column %I of %s holds a %s, not lines',
                settings.geom_column, settings.source, shape -> 'types' ->> 0),
            'A trip is a LINESTRING or a MULTILINESTRING.');
    END IF;
END $$;

-- Refuses keys that do not tell the source's rows apart.
CREATE FUNCTION _subtraj_check_keys(settings _subtraj_job, caller jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    repeated text;
BEGIN
    IF EXISTS (
        SELECT FROM pg_index i, _subtraj_column(settings.source, settings.id_column) a, pg_class c
        WHERE i.indrelid = settings.source AND i.indisunique AND i.indisvalid AND i.indpred IS NULL
            AND i.indnkeyatts = 1 AND i.indkey[0] = a.attnum AND a.attnotnull
            AND c.oid = i.indrelid AND (c.relkind = 'p' OR NOT c.relhassubclass))
    THEN
        RETURN;
    END IF;
    BEGIN
        repeated := _subtraj_ask_source(format($query$
            SELECT CASE WHEN pg_catalog.num_nulls(%1$I) = 1 THEN 'is NULL in a row'
                ELSE pg_catalog.format('is not unique: %%L is in %%s rows', %1$I, count(*)) END
            FROM %2$s GROUP BY %1$I HAVING count(*) > 1 OR pg_catalog.num_nulls(%1$I) = 1 ORDER BY %1$I LIMIT 1
        $query$, settings.id_column, settings.source), caller);
    EXCEPTION WHEN undefined_function THEN
        repeated := format('cannot be a key: %s', SQLERRM);
    END;
    IF repeated IS NOT NULL THEN
        PERFORM _subtraj_fail(format('id_column %I of %s %s', settings.id_column, settings.source, repeated),
            'Each trip needs a key of its own.');
    END IF;
END $$;

CREATE FUNCTION _subtraj_is_lon_lat(srid integer) RETURNS boolean LANGUAGE sql STABLE RETURN EXISTS (
    SELECT FROM spatial_ref_sys s
    WHERE s.srid = _subtraj_is_lon_lat.srid AND s.proj4text LIKE '%+proj=longlat%');

-- A job's source with the present names of its columns, or NULL if that was dropped.
--
-- The job records both. But PostgreSQL follows a renamed column only in what a view depends on, so the
-- view <job>_pieces has the last word on names while it exists. It is all that a job of 0.1.0 has.
CREATE FUNCTION _subtraj_source_of(
    job_table regclass, settings _subtraj_job, OUT source regclass, OUT id_column name, OUT geom_column name
) LANGUAGE sql STABLE BEGIN ATOMIC
    WITH viewed AS (
        SELECT a.attrelid AS source,
            min(a.attname::text) FILTER (WHERE NOT is_spatial)::name AS id_column,
            min(a.attname::text) FILTER (WHERE is_spatial)::name AS geom_column
        FROM pg_rewrite r
        JOIN pg_depend d ON (d.classid, d.objid, d.refclassid) = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass)
        JOIN pg_attribute a ON (a.attrelid, a.attnum) = (d.refobjid, d.refobjsubid),
        LATERAL (SELECT _subtraj_spatial_type(a.atttypid) IS NOT NULL AS is_spatial) kind
        WHERE r.ev_class = to_regclass(_subtraj_own_names(job_table, settings) ->> 'pieces')
            AND a.attrelid <> ALL (settings.relations)
        GROUP BY a.attrelid)
    SELECT (SELECT oid::regclass FROM pg_class WHERE oid = coalesce(settings.source, viewed.source)),
        coalesce(viewed.id_column, settings.id_column), coalesce(viewed.geom_column, settings.geom_column)
    FROM (SELECT) one LEFT JOIN viewed ON true;
END;
