-- Trips in a town of `side` by `side` junctions about 500 m apart, in SRID 32631, with time as M.
--
-- Traffic is skewed: a few rounds carry most of it. Trips begin and end anywhere along a road, have
-- a fix every 40 m or so with up to 10 m of noise, and one in fifty leaves the roads for a detour.
-- A trip depends on its id alone.
CREATE FUNCTION road_chance(a bigint, b integer) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (hashint8extended(a, b) & 1048575) / 1048576::float8;

CREATE FUNCTION road_trip(id integer, side integer) RETURNS geometry LANGUAGE sql IMMUTABLE PARALLEL SAFE
BEGIN ATOMIC
    WITH round AS (
        SELECT array_agg(floor(side * road_chance(
            floor(side * side * road_chance(id, 0) ^ 3)::bigint, draw))::integer) AS at
        FROM generate_series(1, 5) draw
    ), junctions AS (
        -- Along one street to an avenue, along that, and along another street.
        SELECT row_number() OVER () AS n, x, y FROM round, LATERAL (
            SELECT generate_series(at[1], at[5], CASE WHEN at[1] < at[5] THEN 1 ELSE -1 END), at[2]
            UNION ALL SELECT at[5], generate_series(at[2], at[4], CASE WHEN at[2] < at[4] THEN 1 ELSE -1 END)
            UNION ALL SELECT generate_series(at[5], at[3], CASE WHEN at[5] < at[3] THEN 1 ELSE -1 END), at[4]
            UNION ALL SELECT at[3], at[4] + 1) way(x, y)
    ), way AS (
        SELECT ST_LineSubstring(ST_MakeLine(ST_Point(
            500000 + 500 * x + 200 * road_chance(x * side + y, 6) + away * (road_chance(id, 7) - 0.5),
            5000000 + 500 * y + 200 * road_chance(x * side + y, 8) + away * (road_chance(id, 9) - 0.5))
            ORDER BY n), 0.03 * road_chance(id, 10), 1 - 0.03 * road_chance(id, 11)) AS line
        FROM junctions, LATERAL (
            SELECT CASE WHEN n = 3 AND road_chance(id, 12) < 0.02 THEN 600 ELSE 0 END AS away) detour)
    SELECT ST_SetSRID(ST_MakeLine(ST_MakePointM(
        ST_X(fix.geom) + 14 * road_chance(id, 100 + fix.path[1]) - 7,
        ST_Y(fix.geom) + 14 * road_chance(-id, 100 + fix.path[1]) - 7,
        1780000000 + 60 * id + 4 * fix.path[1]) ORDER BY fix.path[1]), 32631)
    FROM way, ST_DumpPoints(ST_Segmentize(line, 35 + 15 * road_chance(id, 13))) fix;
END;

CREATE FUNCTION road_trips(first integer, last integer, side integer DEFAULT 6)
RETURNS TABLE (id integer, geom geometry) LANGUAGE sql IMMUTABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT id, road_trip(id, side) FROM generate_series(first, last) id;
END;
