-- A day of GPS pings from 40 vans in an imaginary town, in the table `pings`.

SELECT setseed(0.2);

-- Junctions, in metres from the depot.
CREATE TEMP TABLE junctions AS
SELECT name, ST_Point(x, y) AS geom FROM (VALUES
    ('depot', 0, 0), ('bridge', 1100, 500), ('market', 2300, 700), ('station', 3400, 300),
    ('works', 4700, -200), ('airport', 6900, -1100), ('church', 2500, 1800), ('park', 3500, 2600),
    ('hospital', 5000, 3000), ('heights', 1500, 3200), ('school', 700, 1900), ('mill', -900, 2500),
    ('quay', 900, -1100), ('harbour', 2500, -1900), ('beach', 4300, -2100), ('mall', 4800, 1300),
    ('campus', 6600, 1900), ('farm', -1700, 500), ('lake', -2300, -1200), ('ferry', -400, -2100)
) places(name, x, y);

-- Rounds, each driven out and back by `vans` vans.
CREATE TEMP TABLE rounds AS
SELECT row_number() OVER () AS van, string_to_array(via, ' ') AS via
FROM (VALUES
    (10, 'depot bridge market station works airport'), (7, 'depot bridge market church park hospital'),
    (6, 'depot bridge market station mall campus'), (5, 'depot quay harbour beach'),
    (3, 'depot bridge school heights'), (3, 'harbour station mall hospital'),
    (2, 'depot farm lake'), (2, 'mill school church market'), (1, 'ferry quay bridge'),
    (1, 'beach works mall')
) usual(vans, via), generate_series(1, vans);

-- The road between two junctions has the same bends both ways. A detour has one more, anywhere.
CREATE FUNCTION pg_temp.road(a geometry, b geometry, is_detour boolean) RETURNS geometry
LANGUAGE sql RETURN ST_MakeLine(ARRAY(
    SELECT ST_Translate(spot, 110 * sin(ST_Y(spot) / 170) + away * (random() - 0.5),
        110 * sin(ST_X(spot) / 210) + away * (random() - 0.5))
    FROM generate_series(0, 3) third, ST_LineInterpolatePoint(ST_MakeLine(a, b), third / 3.0) spot,
        LATERAL (SELECT CASE WHEN is_detour AND third = 1 THEN 1400 ELSE 0 END AS away) detour
    ORDER BY third));

-- Each van drives its round 12 times. `0 * drive` has the detours drawn anew for each.
CREATE TEMP TABLE drives AS
SELECT van, timestamptz '2026-06-01 06:00Z' + (drive * 70 + van) * interval '1 minute' AS departure,
    -- Traffic is slow around 8 and 17 o'clock.
    11 - 4 * greatest(0, cos((drive * 70 / 60.0 - 2) * 2 * pi() / 9)) AS speed,
    CASE WHEN drive % 2 = 0 THEN way ELSE ST_Reverse(way) END AS way
FROM rounds, generate_series(0, 11) drive, LATERAL (
    SELECT ST_ChaikinSmoothing(ST_RemoveRepeatedPoints(
        ST_MakeLine(pg_temp.road(a.geom, b.geom, random() < 0.006 + 0 * drive) ORDER BY leg), 1), 2) AS way
    FROM generate_series(2, cardinality(via)) leg
    JOIN junctions a ON a.name = via[leg - 1] JOIN junctions b ON b.name = via[leg]) roads;

CREATE TABLE pings AS
WITH ticks AS (
    -- Uneven sampling, and now and then a red light.
    SELECT van, departure, way, tick, 3 + floor(9 * random()) AS seconds,
        CASE WHEN random() < 0.08 THEN 0 ELSE speed * (0.7 + 0.6 * random()) END AS speed
    FROM drives, generate_series(1, 400) tick
), progress AS (
    SELECT van, way, departure + sum(seconds) OVER so_far * interval '1 second' AS time,
        (sum(seconds * speed) OVER so_far - seconds * speed) / ST_Length(way) AS share,
        -- GPS noise, and the odd wild fix.
        CASE WHEN random() < 0.0005 AND tick > 1 THEN 3000 ELSE 12 END AS noise
    FROM ticks WINDOW so_far AS (PARTITION BY van, departure ORDER BY tick)
)
SELECT 'van ' || van AS vehicle, time,
    5.1 + (ST_X(spot) + noise * (random() + random() - 1)) / 68500 AS lon,
    52.1 + (ST_Y(spot) + noise * (random() + random() - 1)) / 111250 AS lat
FROM progress, ST_LineInterpolatePoint(way, least(share, 1)) spot
WHERE share < 1.02;
