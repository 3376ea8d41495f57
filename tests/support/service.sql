-- A bus service whose truth is known, in SRID 32631, with time as M.
--
-- `lines` has four roads of 10 km, each a staircase with a route in both directions. A bus leaves each end every 15
-- minutes from 06:00 to midnight UTC. It waits up to 9 minutes before and after, keeps one speed, and has fixes 10 to
-- 120 s apart with up to 10 m of noise. In one trip of 25, the fixes of two minutes lie 400 m off the road.
-- A trip depends on its id alone. It needs road_chance from roads.sql.
CREATE TABLE lines (code text PRIMARY KEY, name text, geom geometry);
INSERT INTO lines
SELECT line || side, format('Line %s %s', line, side), CASE side WHEN 'out' THEN road ELSE ST_Reverse(road) END
FROM generate_series(1, 4) line, unnest('{out,back}'::text[]) side, LATERAL (
    SELECT ST_MakeLine(ST_Point(500000 + 3000 * line + 250 * ((block + 1) / 2), 5000000 + 250 * (block / 2), 32631)
        ORDER BY block) AS road
    FROM generate_series(0, 40) block) roads;

-- A day has 576 trips, and the first is 1 June 2026.
CREATE FUNCTION service(first integer, last integer)
RETURNS TABLE (id integer, vehicle integer, code text, departure float8, seconds float8, step float8,
    deviates boolean, geom geometry)
LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT id, 100 + id % 40, code, departure, seconds, step, deviates, (
        SELECT ST_MakeLine(ST_PointM(
            ST_X(spot) + 20 * road_chance(id, 100 + fix) - 10
                + CASE WHEN deviates AND time - departure - seconds / 2 BETWEEN 0 AND 120 THEN 400 ELSE 0 END,
            ST_Y(spot) + 20 * road_chance(-id, 100 + fix) - 10, time, 32631) ORDER BY fix)
        FROM generate_series(0, ceil((before + seconds + after) / step)::int) fix,
            LATERAL (SELECT departure - before + fix * step AS time) times,
            ST_LineInterpolatePoint(line.geom, least(1, greatest(0, (time - departure) / seconds))) spot)
    FROM generate_series(first, last) id, LATERAL (
        SELECT (1 + id % 8 / 2) || (ARRAY['out', 'back'])[1 + id % 2] AS code,
            1780293600::float8 + 86400 * (id / 576) + 900 * (id % 576 / 8) AS departure,
            900 + 600 * road_chance(id, 1) AS seconds, 10 + 110 * road_chance(id, 2) AS step,
            540 * road_chance(id, 3) AS before, 540 * road_chance(id, 4) AS after, id % 25 = 7 AS deviates) plan
    JOIN lines line USING (code);
END;
