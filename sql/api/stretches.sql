-- Partial matching: which part of one curve follows which part of another.
--
-- The text forms exist so that untyped WKT literals resolve, to geometry, as in PostGIS.

SELECT _subtraj_declare($declare$
    CREATE FUNCTION @extschema@.frechet_overlap(
        a SPATIAL, b SPATIAL, delta float8, min_length float8 DEFAULT NULL,
        directed boolean DEFAULT true, options jsonb DEFAULT '{}'
    ) RETURNS TABLE (
        start_fraction float8, end_fraction float8, start_position float8, end_position float8,
        b_start_fraction float8, b_end_fraction float8, b_start_position float8, b_end_position float8,
        reversed boolean, subtrajectory SPATIAL
    ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 2
    AS 'MODULE_PATHNAME', 'frechet_overlap_wrapper';
    COMMENT ON FUNCTION @extschema@.frechet_overlap(SPATIAL, SPATIAL, float8, float8, boolean, jsonb) IS
        'The stretches in which a piece of a is within delta of a piece of b.';

    CREATE FUNCTION @extschema@.subtraj_detours(
        routes SPATIAL[], trajectory SPATIAL, delta float8, min_length float8 DEFAULT NULL,
        directed boolean DEFAULT true, options jsonb DEFAULT '{}'
    ) RETURNS TABLE (
        start_fraction float8, end_fraction float8, start_position float8, end_position float8,
        length float8, subtrajectory SPATIAL
    ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 20000 ROWS 2
    AS 'MODULE_PATHNAME', 'subtraj_detours_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_detours(SPATIAL[], SPATIAL, float8, float8, boolean, jsonb) IS
        'The pieces of a trajectory that follow no part of any route.';

    CREATE FUNCTION @extschema@.subtraj_along(
        route SPATIAL, trajectory SPATIAL, delta float8, section_length float8,
        directed boolean DEFAULT true, options jsonb DEFAULT '{}'
    ) RETURNS TABLE (
        pass integer, section integer, start_position float8, end_position float8,
        start_time timestamptz, end_time timestamptz, reversed boolean, geom SPATIAL
    ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 20
    AS 'MODULE_PATHNAME', 'subtraj_along_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_along(SPATIAL, SPATIAL, float8, float8, boolean, jsonb) IS
        'When a trajectory drives each section of a route.';

    CREATE FUNCTION @extschema@.frechet_matching(a SPATIAL, b SPATIAL)
    RETURNS TABLE (a_position float8, b_position float8, distance float8, link SPATIAL)
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50000 ROWS 200
    AS 'MODULE_PATHNAME', 'frechet_matching_wrapper';
    COMMENT ON FUNCTION @extschema@.frechet_matching(SPATIAL, SPATIAL) IS
        'The corners of a matching that attains the Frechet distance.';
$declare$);

CREATE FUNCTION @extschema@.frechet_overlap(
    a text, b text, delta float8, min_length float8 DEFAULT NULL,
    directed boolean DEFAULT true, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    start_fraction float8, end_fraction float8, start_position float8, end_position float8,
    b_start_fraction float8, b_end_fraction float8, b_start_position float8, b_end_position float8,
    reversed boolean, subtrajectory geometry
) LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 10000 ROWS 2 BEGIN ATOMIC
    SELECT * FROM frechet_overlap(a::geometry, b::geometry, delta, min_length, directed, options);
END;
COMMENT ON FUNCTION @extschema@.frechet_overlap(text, text, float8, float8, boolean, jsonb) IS
    'The geometry form, for WKT literals.';

CREATE FUNCTION @extschema@.subtraj_along(
    route text, trajectory text, delta float8, section_length float8,
    directed boolean DEFAULT true, options jsonb DEFAULT '{}'
) RETURNS TABLE (
    pass integer, section integer, start_position float8, end_position float8,
    start_time timestamptz, end_time timestamptz, reversed boolean, geom geometry
) LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 10000 ROWS 20 BEGIN ATOMIC
    SELECT * FROM subtraj_along(route::geometry, trajectory::geometry, delta, section_length, directed, options);
END;
COMMENT ON FUNCTION @extschema@.subtraj_along(text, text, float8, float8, boolean, jsonb) IS
    'The geometry form, for WKT literals.';

CREATE FUNCTION @extschema@.frechet_matching(a text, b text)
RETURNS TABLE (a_position float8, b_position float8, distance float8, link geometry)
LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 50000 ROWS 200 BEGIN ATOMIC
    SELECT * FROM frechet_matching(a::geometry, b::geometry);
END;
COMMENT ON FUNCTION @extschema@.frechet_matching(text, text) IS 'The geometry form, for WKT literals.';
