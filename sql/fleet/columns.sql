-- Choosing and checking the columns of a job's source.

CREATE TYPE _subtraj_source AS (relation regclass, id_column name, geom_column name);

-- 'geometry' or 'geography' for those types and domains over them, and otherwise NULL.
CREATE FUNCTION _subtraj_spatial_type(type_id oid) RETURNS text LANGUAGE sql STABLE BEGIN ATOMIC
    WITH RECURSIVE bases(id) AS (
        SELECT type_id UNION SELECT t.typbasetype FROM pg_type t JOIN bases ON t.oid = bases.id)
    SELECT CASE id WHEN 'geometry'::regtype THEN 'geometry' ELSE 'geography' END
    FROM bases WHERE id IN ('geometry'::regtype, 'geography'::regtype);
END;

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
            'Build one line for each trip first, with ST_MakeLine and subtraj_trips.');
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

-- What a source's trips are like, from the column's type or else from its first rows. The SRID and
-- the dimensions ('', 'Z', 'M' or 'ZM') are NULL if neither tells.
CREATE FUNCTION _subtraj_trip_shape(source _subtraj_source, OUT srid integer, OUT dimensions text)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    typmod integer := (_subtraj_column(source.relation, source.geom_column)).atttypmod;
    kinds text[];
BEGIN
    EXECUTE format($query$
        SELECT array_agg(DISTINCT upper(substr(ST_GeometryType(trip), 4))), min(ST_SRID(trip)),
            (ARRAY['', 'M', 'Z', 'ZM'])[bit_or(ST_Zmflag(trip)) + 1]
        FROM (SELECT %I::geometry AS trip FROM %s WHERE %1$I IS NOT NULL LIMIT 20) head
        WHERE NOT ST_IsEmpty(trip)
    $query$, source.geom_column, source.relation) INTO kinds, srid, dimensions;
    IF typmod >= 0 THEN
        srid := coalesce(nullif(postgis_typmod_srid(typmod), 0), srid);
        dimensions := substring(postgis_typmod_type(typmod) FROM 'Z?M?$');
        kinds := coalesce(
            kinds, nullif(ARRAY[upper(rtrim(postgis_typmod_type(typmod), 'ZM'))], '{GEOMETRY}'));
    END IF;
    IF kinds <@ '{POINT,MULTIPOINT}' THEN
        PERFORM _subtraj_fail(
            format('column %I of %s holds points, not trips', source.geom_column, source.relation),
            'Join each vehicle''s points with ST_MakeLine(... ORDER BY time), then cut the line '
            'with subtraj_trips.');
    ELSIF NOT kinds && '{LINESTRING,MULTILINESTRING}' THEN
        PERFORM _subtraj_fail(
            format('column %I of %s holds a %s, not lines', source.geom_column, source.relation, kinds[1]),
            'A trip is a LINESTRING or a MULTILINESTRING.');
    END IF;
END $$;

-- Refuses keys that do not tell the trips apart. `relation` has them in `id_column`.
CREATE FUNCTION _subtraj_check_keys(source _subtraj_source, relation regclass, id_column name)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    repeated text;
BEGIN
    IF EXISTS (
        SELECT FROM pg_index i, _subtraj_column(source.relation, source.id_column) a, pg_class c
        WHERE i.indrelid = source.relation AND i.indisunique AND i.indisvalid AND i.indpred IS NULL
            AND i.indnkeyatts = 1 AND i.indkey[0] = a.attnum AND a.attnotnull
            AND c.oid = i.indrelid AND (c.relkind = 'p' OR NOT c.relhassubclass))
    THEN
        RETURN;
    END IF;
    BEGIN
        EXECUTE format($query$
            SELECT CASE WHEN num_nulls(%1$I) = 1 THEN 'is NULL in a row'
                ELSE format('is not unique: %%L is in %%s rows', %1$I, count(*)) END
            FROM %2$s GROUP BY %1$I HAVING count(*) > 1 OR num_nulls(%1$I) = 1 ORDER BY %1$I LIMIT 1
        $query$, id_column, relation) INTO repeated;
    EXCEPTION WHEN undefined_function THEN
        repeated := format('cannot be a key: %s', SQLERRM);
    END;
    IF repeated IS NOT NULL THEN
        PERFORM _subtraj_fail(
            format('id_column %I of %s %s', source.id_column, source.relation, repeated),
            'Each trip needs a key of its own.');
    END IF;
END $$;

CREATE FUNCTION _subtraj_is_lon_lat(srid integer) RETURNS boolean LANGUAGE sql STABLE RETURN EXISTS (
    SELECT FROM spatial_ref_sys s
    WHERE s.srid = _subtraj_is_lon_lat.srid AND s.proj4text LIKE '%+proj=longlat%');

-- Lets the key's operators and the source's own functions resolve. pg_temp is left out, which puts
-- it first, so nobody's table can stand in for a working table. The caller must have a search_path
-- clause, which undoes this.
CREATE FUNCTION _subtraj_extend_path(source _subtraj_source, path name[]) RETURNS text
LANGUAGE sql RETURN set_config('search_path', (
    SELECT string_agg(quote_ident(schema), ', ')
    FROM unnest(current_schemas(false) || ARRAY(
        SELECT n.nspname FROM pg_type t JOIN pg_namespace n ON n.oid = t.typnamespace
        WHERE t.oid = (_subtraj_column(source.relation, source.id_column)).atttypid) || path) schema
    WHERE schema NOT LIKE 'pg\_%'), true);
