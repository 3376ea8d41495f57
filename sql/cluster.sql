-- Finding centers, and using them. Each function is declared for geometry and for geography.

DO $declare$
DECLARE
    spatial text;
BEGIN
    FOREACH spatial IN ARRAY ARRAY['geometry', 'geography'] LOOP
        EXECUTE format($$
            CREATE FUNCTION subtraj_cluster(
                trajectories %1$s[], delta float8, ell integer,
                coverage float8 DEFAULT 1, max_centers integer DEFAULT NULL,
                min_support integer DEFAULT 1, directed boolean DEFAULT true,
                options jsonb DEFAULT '{}'
            ) RETURNS TABLE (
                cluster_id integer, center %1$s, trajectory integer,
                start_fraction float8, end_fraction float8,
                start_position float8, end_position float8,
                reversed boolean, subtrajectory %1$s
            ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000000 ROWS 5000
            AS 'MODULE_PATHNAME', 'subtraj_cluster_wrapper';
            COMMENT ON FUNCTION subtraj_cluster(
                %1$s[], float8, integer, float8, integer, integer, boolean, jsonb
            ) IS 'Few centers of at most ell vertices that cover the trajectories within delta.';

            CREATE FUNCTION subtraj_match(
                centers %1$s[], trajectory %1$s, delta float8,
                directed boolean DEFAULT true, options jsonb DEFAULT '{}'
            ) RETURNS TABLE (
                cluster_id integer, start_fraction float8, end_fraction float8,
                start_position float8, end_position float8, reversed boolean, subtrajectory %1$s
            ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 10
            AS 'MODULE_PATHNAME', 'subtraj_match_wrapper';
            COMMENT ON FUNCTION subtraj_match(%1$s[], %1$s, float8, boolean, jsonb) IS
                'The maximal pieces of a trajectory that are within delta of each center.';

            CREATE FUNCTION subtraj_gaps(
                centers %1$s[], trajectory %1$s, delta float8,
                directed boolean DEFAULT true, options jsonb DEFAULT '{}'
            ) RETURNS TABLE (
                start_fraction float8, end_fraction float8,
                start_position float8, end_position float8, subtrajectory %1$s
            ) LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10000 ROWS 2
            AS 'MODULE_PATHNAME', 'subtraj_gaps_wrapper';
            COMMENT ON FUNCTION subtraj_gaps(%1$s[], %1$s, float8, boolean, jsonb) IS
                'The pieces of a trajectory that no center covers within delta.';

            CREATE FUNCTION subtraj_radius(
                centers %1$s[], trajectories %1$s[],
                directed boolean DEFAULT true, options jsonb DEFAULT '{}'
            ) RETURNS float8 LANGUAGE c IMMUTABLE PARALLEL SAFE COST 500000
            AS 'MODULE_PATHNAME', 'subtraj_radius_wrapper';
            COMMENT ON FUNCTION subtraj_radius(%1$s[], %1$s[], boolean, jsonb) IS
                'The smallest delta at which the centers cover all of the trajectories.';
        $$, spatial);
    END LOOP;
END
$declare$;
