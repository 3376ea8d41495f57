-- Comparing two curves. One C function serves the geometry and the geography form of each. They are
-- written out because their costs differ.
--
-- The text forms exist so that untyped WKT literals resolve, to geometry, as in PostGIS.

CREATE FUNCTION _subtraj_frechet_support(internal) RETURNS internal
    LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'frechet_support_wrapper';

-- What the index is asked to overlap. The decider rounds, so it reaches a little farther than delta.
CREATE FUNCTION _subtraj_reach(curve geometry, delta float8) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN ST_Expand(curve, CASE WHEN delta BETWEEN 0 AND 1e30 THEN delta * 1.000000001 + 1e-30 ELSE 1e30 END);

CREATE FUNCTION _subtraj_reach(curve geography, delta float8) RETURNS geography
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN _ST_Expand(curve, CASE WHEN delta BETWEEN 0 AND 2e7 THEN delta + 0.01 ELSE 2e7 END);

CREATE FUNCTION @extschema@.frechet_within(a geometry, b geometry, delta float8) RETURNS boolean
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000 SUPPORT _subtraj_frechet_support
    AS 'MODULE_PATHNAME', 'frechet_within_wrapper';
COMMENT ON FUNCTION @extschema@.frechet_within(geometry, geometry, float8) IS
    'Whether the continuous Frechet distance is at most delta. Uses a spatial index.';

CREATE FUNCTION @extschema@.frechet_within(a geography, b geography, delta float8) RETURNS boolean
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000 SUPPORT _subtraj_frechet_support
    AS 'MODULE_PATHNAME', 'frechet_within_wrapper';
COMMENT ON FUNCTION @extschema@.frechet_within(geography, geography, float8) IS
    'Whether the continuous Frechet distance is at most delta metres. Uses a spatial index.';

CREATE FUNCTION @extschema@.frechet_within(a text, b text, delta float8) RETURNS boolean
    LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 2000
    RETURN frechet_within(a::geometry, b::geometry, delta);
COMMENT ON FUNCTION @extschema@.frechet_within(text, text, float8) IS 'The geometry form, for WKT literals.';

CREATE FUNCTION @extschema@.frechet_distance(a geometry, b geometry) RETURNS float8
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000
    AS 'MODULE_PATHNAME', 'frechet_distance_wrapper';
COMMENT ON FUNCTION @extschema@.frechet_distance(geometry, geometry) IS 'The continuous Frechet distance.';

CREATE FUNCTION @extschema@.frechet_distance(a geography, b geography) RETURNS float8
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 25000
    AS 'MODULE_PATHNAME', 'frechet_distance_wrapper';
COMMENT ON FUNCTION @extschema@.frechet_distance(geography, geography) IS
    'The continuous Frechet distance in metres.';

CREATE FUNCTION @extschema@.frechet_distance(a text, b text) RETURNS float8
    LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 10000
    RETURN frechet_distance(a::geometry, b::geometry);
COMMENT ON FUNCTION @extschema@.frechet_distance(text, text) IS 'The geometry form, for WKT literals.';

CREATE FUNCTION @extschema@.frechet_3d_within(a geometry, b geometry, delta float8) RETURNS boolean
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2500 SUPPORT _subtraj_frechet_support
    AS 'MODULE_PATHNAME', 'frechet_3d_within_wrapper';
COMMENT ON FUNCTION @extschema@.frechet_3d_within IS
    'Whether the continuous Frechet distance in X, Y and Z is at most delta. Uses a spatial index.';

CREATE FUNCTION @extschema@.frechet_3d_distance(a geometry, b geometry) RETURNS float8
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 12000
    AS 'MODULE_PATHNAME', 'frechet_3d_distance_wrapper';
COMMENT ON FUNCTION @extschema@.frechet_3d_distance IS 'The continuous Frechet distance in X, Y and Z.';

CREATE FUNCTION @extschema@.subtraj_simplify(trajectory geometry, delta float8) RETURNS geometry
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 5000
    AS 'MODULE_PATHNAME', 'subtraj_simplify_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_simplify(geometry, float8) IS
    'Few of the vertices of a trajectory, within Frechet distance delta of it.';

CREATE FUNCTION @extschema@.subtraj_simplify(trajectory geography, delta float8) RETURNS geography
    LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 10000
    AS 'MODULE_PATHNAME', 'subtraj_simplify_wrapper';
COMMENT ON FUNCTION @extschema@.subtraj_simplify(geography, float8) IS
    'Few of the vertices of a trajectory, within Frechet distance delta metres of it.';

CREATE FUNCTION @extschema@.subtraj_simplify(trajectory text, delta float8) RETURNS geometry
    LANGUAGE sql IMMUTABLE PARALLEL SAFE COST 5000
    RETURN subtraj_simplify(trajectory::geometry, delta);
COMMENT ON FUNCTION @extschema@.subtraj_simplify(text, float8) IS 'The geometry form, for a WKT literal.';
