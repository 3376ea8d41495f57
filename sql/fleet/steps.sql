-- The steps of a refresh that are written in Rust.
--
-- Those that read a trip are immutable and take built-in types besides it, so that postgres_fdw
-- sends them to a shard. What they return stands in for the trip from then on.

DO $declare$
DECLARE
    spatial text;
BEGIN
    FOREACH spatial IN ARRAY ARRAY['geometry', 'geography'] LOOP
        EXECUTE format($$
            -- Tells one version of a trip from another; 0 for NULL. Jobs store it, so it never changes.
            CREATE FUNCTION _subtraj_digest(trip %1$s) RETURNS bigint
                LANGUAGE c IMMUTABLE PARALLEL SAFE COST 200
                AS 'MODULE_PATHNAME', 'subtraj_digest_wrapper';

            -- What centers, given as EWKB, cover of a trip. A trip's first survey also knows its
            -- gaps; a later one has only the passes, to be merged into that.
            CREATE FUNCTION _subtraj_survey(
                centers bytea[], trip %1$s, delta float8, directed boolean, options jsonb,
                srid integer, is_first boolean
            ) RETURNS bytea LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5000
                AS 'MODULE_PATHNAME', 'subtraj_survey_wrapper';

            -- The blocks listed under a trip's digest, or NULL if there are none.
            CREATE FUNCTION _subtraj_excerpt(trip %1$s, digests bigint[], bounds float8[], use_z boolean)
            RETURNS bytea LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500
                AS 'MODULE_PATHNAME', 'subtraj_excerpt_wrapper';

            -- A piece of a trip, or NULL if the trip no longer has this digest.
            CREATE FUNCTION _subtraj_piece(
                trip %1$s, digest bigint, start_position float8, end_position float8, geodesic boolean
            ) RETURNS %1$s LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 500
                AS 'MODULE_PATHNAME', 'subtraj_piece_wrapper';
        $$, spatial);
    END LOOP;
END
$declare$;

-- A survey whose nth center has the place places[n]. Those with a NULL there are left out.
CREATE FUNCTION _subtraj_renumber(survey bytea, places integer[]) RETURNS bytea
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20
    AS 'MODULE_PATHNAME', 'subtraj_renumber_wrapper';

-- A survey with the passes of another added.
CREATE FUNCTION _subtraj_merge(survey bytea, news bytea) RETURNS bytea
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20
    AS 'MODULE_PATHNAME', 'subtraj_merge_wrapper';

-- A survey in one row. For a trip that cannot be measured, it has only the digest and the reason.
CREATE FUNCTION _subtraj_summary(survey bytea) RETURNS TABLE (
    digest bigint, points integer, length float8, open_length float8, has_gaps boolean,
    refusal text, hint text
) LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20 ROWS 1
    AS 'MODULE_PATHNAME', 'subtraj_summary_wrapper';

-- A survey's gaps in short blocks. `bounds` has the positions of a block and of its surroundings,
-- `points` what it adds to a batch, and x and y its place on the map.
CREATE FUNCTION _subtraj_blocks(survey bytea)
RETURNS TABLE (bounds float8[], points float8, x float8, y float8)
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20 ROWS 4
    AS 'MODULE_PATHNAME', 'subtraj_blocks_wrapper';

-- The blocks that each center answers for, if they are replaced in turn. `turns` has the turn for
-- each place, or NULL for a center that stays.
CREATE FUNCTION _subtraj_shares(survey bytea, turns integer[])
RETURNS TABLE (bounds float8[], points float8, turn integer)
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50 ROWS 4
    AS 'MODULE_PATHNAME', 'subtraj_shares_wrapper';

-- The stretches of a trip that the same centers cover, with those centers' places.
CREATE FUNCTION _subtraj_groups(survey bytea) RETURNS TABLE (places integer[], length float8)
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50 ROWS 20
    AS 'MODULE_PATHNAME', 'subtraj_groups_wrapper';

-- A survey's member rows. cluster_ids has the id for each place, or NULL for a dropped center.
CREATE FUNCTION _subtraj_passes(survey bytea, cluster_ids integer[]) RETURNS TABLE (
    cluster_id integer, start_fraction float8, end_fraction float8,
    start_position float8, end_position float8, reversed boolean,
    start_time timestamptz, end_time timestamptz, length float8, added_length float8, step integer
) LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 50 ROWS 10
    AS 'MODULE_PATHNAME', 'subtraj_passes_wrapper';

-- A survey's gap rows.
CREATE FUNCTION _subtraj_leftovers(survey bytea) RETURNS TABLE (
    start_fraction float8, end_fraction float8, start_position float8, end_position float8, length float8
) LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 20 ROWS 2
    AS 'MODULE_PATHNAME', 'subtraj_leftovers_wrapper';

-- The geometry of an excerpt's gaps, numbered from 1.
CREATE FUNCTION _subtraj_gap_lines(excerpt bytea, geodesic boolean)
RETURNS TABLE (digest bigint, number integer, ewkb bytea)
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100 ROWS 2
    AS 'MODULE_PATHNAME', 'subtraj_gap_lines_wrapper';

-- Centers for what `fixed` leaves of the excerpts. The search starts from `movable`.
CREATE FUNCTION _subtraj_cover(
    excerpts bytea[], delta float8, ell integer, coverage float8, max_centers integer,
    min_support integer, directed boolean, options jsonb, fixed geometry[], movable geometry[]
) RETURNS SETOF geometry LANGUAGE c IMMUTABLE PARALLEL SAFE COST 1000000 ROWS 100
    AS 'MODULE_PATHNAME', 'subtraj_cover_wrapper';

-- The places by length newly covered. `places` lists groups, each ended by a NULL.
CREATE FUNCTION _subtraj_rank(places integer[], lengths float8[]) RETURNS integer[]
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000
    AS 'MODULE_PATHNAME', 'subtraj_rank_wrapper';

-- Raises a notice if the statement has been silent for five seconds.
CREATE FUNCTION _subtraj_progress(phase text, covered float8, centers integer) RETURNS void
    LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'subtraj_progress_wrapper';

-- The report without its data.
CREATE FUNCTION _subtraj_page() RETURNS text
    LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'subtraj_page_wrapper';
