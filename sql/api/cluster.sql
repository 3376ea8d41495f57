-- Finding centers, and using them. Each function is declared for geometry and for geography.

SELECT _subtraj_declare($declare$
    CREATE FUNCTION @extschema@.subtraj_cluster(
        trajectories SPATIAL[], delta float8, ell integer,
        coverage float8 DEFAULT 1, max_centers integer DEFAULT NULL,
        min_support integer DEFAULT 1, directed boolean DEFAULT true,
        options jsonb DEFAULT '{}'
    ) RETURNS TABLE (
        cluster_id integer, center SPATIAL, trajectory integer,
        start_fraction float8, end_fraction float8,
        start_position float8, end_position float8,
        reversed boolean, subtrajectory SPATIAL
    ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000000 ROWS 5000
    AS 'MODULE_PATHNAME', 'subtraj_cluster_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_cluster(
        SPATIAL[], float8, integer, float8, integer, integer, boolean, jsonb
    ) IS 'Few centers of at most ell vertices that cover the trajectories within delta.';

    CREATE FUNCTION @extschema@.subtraj_witnesses(
        trajectories SPATIAL[], delta float8, ell integer,
        directed boolean DEFAULT true, options jsonb DEFAULT '{}'
    ) RETURNS TABLE (trajectory integer, witness_position float8, witness SPATIAL)
    LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000000 ROWS 100
    AS 'MODULE_PATHNAME', 'subtraj_witnesses_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_witnesses(SPATIAL[], float8, integer, boolean, jsonb) IS
        'Points no two of which one center can cover. No full cover has fewer centers than there are rows.';

    CREATE FUNCTION @extschema@.subtraj_match(
        centers SPATIAL[], trajectory SPATIAL, delta float8,
        directed boolean DEFAULT true, options jsonb DEFAULT '{}'
    ) RETURNS TABLE (
        cluster_id integer, start_fraction float8, end_fraction float8,
        start_position float8, end_position float8, reversed boolean, subtrajectory SPATIAL
    ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 10
    AS 'MODULE_PATHNAME', 'subtraj_match_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_match(SPATIAL[], SPATIAL, float8, boolean, jsonb) IS
        'The maximal pieces of a trajectory that are within delta of each center.';

    CREATE FUNCTION @extschema@.subtraj_gaps(
        centers SPATIAL[], trajectory SPATIAL, delta float8,
        directed boolean DEFAULT true, options jsonb DEFAULT '{}'
    ) RETURNS TABLE (
        start_fraction float8, end_fraction float8,
        start_position float8, end_position float8, subtrajectory SPATIAL
    ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 2
    AS 'MODULE_PATHNAME', 'subtraj_gaps_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_gaps(SPATIAL[], SPATIAL, float8, boolean, jsonb) IS
        'The pieces of a trajectory that no center covers within delta.';

    CREATE FUNCTION @extschema@.subtraj_radius(
        centers SPATIAL[], trajectories SPATIAL[],
        directed boolean DEFAULT true, options jsonb DEFAULT '{}'
    ) RETURNS float8 LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500000
    AS 'MODULE_PATHNAME', 'subtraj_radius_wrapper';
    COMMENT ON FUNCTION @extschema@.subtraj_radius(SPATIAL[], SPATIAL[], boolean, jsonb) IS
        'The smallest delta at which the centers cover all of the trajectories.';
$declare$);

-- A series has no spatial type, and so one form.
CREATE FUNCTION @extschema@.subtraj_cluster_series(
    series float8[], delta float8, ell integer,
    coverage float8 DEFAULT 1, max_centers integer DEFAULT NULL, options jsonb DEFAULT '{}'
) RETURNS TABLE (cluster_id integer, center float8[], start_position float8, end_position float8)
LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000000 ROWS 100
AS 'MODULE_PATHNAME', 'subtraj_cluster_series_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_cluster_series(float8[], float8, integer, float8, integer, jsonb) IS
    'Few centers of at most ell rows that cover a series of up to 128 columns within delta.';
