-- How a job's lines become short strings of whole numbers, for the page of subtraj_report.

-- since 0.2.0 {
CREATE TYPE _subtraj_grid AS (
    -- Whether the grid lies over longitude and latitude. If not, it lies over the job's own plane.
    is_on_earth boolean,
    is_lon_lat boolean,
    -- Whether longitudes run from 0 to 360, to keep the antimeridian in one piece.
    is_shifted boolean,
    -- The origin, and the steps in one degree or unit.
    x float8, y float8, x_scale float8, y_scale float8
);
-- }

CREATE FUNCTION _subtraj_is_lon_lat(srid integer) RETURNS boolean LANGUAGE sql STABLE RETURN EXISTS (
    SELECT FROM spatial_ref_sys s
    WHERE s.srid = _subtraj_is_lon_lat.srid AND s.proj4text LIKE '%+proj=longlat%');

-- A line in the coordinates that the grid lies over.
CREATE FUNCTION _subtraj_flatten(grid _subtraj_grid, line geometry) RETURNS geometry LANGUAGE sql STABLE RETURN CASE
    WHEN NOT grid.is_on_earth THEN ST_Force2D(line)
    WHEN grid.is_shifted THEN ST_ShiftLongitude(_subtraj_on_earth(line, grid.is_lon_lat))
    ELSE _subtraj_on_earth(line, grid.is_lon_lat) END;

-- A line on the grid as base64 TWKB, which takes about three bytes a vertex. A very long one is drawn more
-- coarsely, so that it cannot fill the page.
CREATE FUNCTION _subtraj_drawing(grid _subtraj_grid, line geometry) RETURNS text LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT translate(encode(ST_AsTWKB(simplified, prec => 0), 'base64'), E'\n', '')
    FROM ST_TransScale(_subtraj_flatten(grid, line), -grid.x, -grid.y, grid.x_scale, grid.y_scale) on_grid,
        generate_series(1, 12) coarseness, ST_Simplify(on_grid, 4 ^ coarseness, true) simplified
    WHERE ST_NPoints(simplified) <= 10000 LIMIT 1;
END;

CREATE FUNCTION _subtraj_joined(parts geometry[]) RETURNS geometry LANGUAGE sql IMMUTABLE RETURN ST_MakeLine(parts);

CREATE FUNCTION _subtraj_vertices(grid _subtraj_grid, line geometry) RETURNS TABLE (x float8, y float8)
LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT ST_X(geom), ST_Y(geom) FROM ST_DumpPoints(_subtraj_flatten(grid, line));
END;

-- Fits the grid to the bulk of the lines that `query` gives as geom, the main ones first. A stray fix does not
-- shrink the map.
CREATE FUNCTION _subtraj_grid_of(query text, OUT grid _subtraj_grid) LANGUAGE plpgsql STABLE AS $$
DECLARE
    steps constant float8 := 40000;
    x float8[];
    y float8[];
    shifted float8[];
    squeeze float8 := 1;
BEGIN
    EXECUTE format($query$
        SELECT coalesce(bool_or(@extschema@._subtraj_lon_lat(geom) IS NOT NULL), false),
            _subtraj_is_lon_lat(min(_subtraj_srid(geom))), false
        FROM (SELECT geom FROM (%s) lines LIMIT 10) main
    $query$, query) INTO grid.is_on_earth, grid.is_lon_lat, grid.is_shifted;
    EXECUTE format($query$
        SELECT percentile_disc($1) WITHIN GROUP (ORDER BY x), percentile_disc($1) WITHIN GROUP (ORDER BY y),
            percentile_disc($1) WITHIN GROUP (ORDER BY x - 360 * floor(x / 360))
        FROM (%s) lines, _subtraj_vertices($2, geom)
    $query$, query) INTO x, y, shifted USING '{0.01,0.99}'::float8[], grid;
    IF grid.is_on_earth THEN
        grid.is_shifted := shifted[2] - shifted[1] < 0.9 * (x[2] - x[1]);
        x := CASE WHEN grid.is_shifted THEN shifted ELSE x END;
        squeeze := greatest(cosd((y[1] + y[2]) / 2), 0.05);
    END IF;
    grid.x := coalesce((x[1] + x[2]) / 2, 0);
    grid.y := coalesce((y[1] + y[2]) / 2, 0);
    grid.y_scale := steps / coalesce(nullif(greatest((x[2] - x[1]) * squeeze, y[2] - y[1]), 0), 1);
    grid.x_scale := grid.y_scale * squeeze;
END $$;

-- The rows of `query`, which has the columns facts (jsonb), priority and geom, as [facts, drawing], up to a
-- size. It may read the job's source, so it runs under the caller's search_path.
CREATE FUNCTION _subtraj_drawings(grid _subtraj_grid, query text, most_bytes integer, caller_path text)
RETURNS json LANGUAGE plpgsql STABLE SET search_path = _subtraj, pg_temp AS $$
DECLARE
    drawings json;
BEGIN
    PERFORM set_config('search_path', caller_path, true);
    EXECUTE pg_catalog.format($query$
        WITH drawn AS MATERIALIZED (
            SELECT facts, priority, _subtraj._subtraj_drawing($1, geom) AS drawing FROM (%s) chosen)
        SELECT coalesce(pg_catalog.json_agg(pg_catalog.json_build_array(facts, drawing) ORDER BY bytes), '[]') FROM (
            SELECT facts, drawing,
                sum(coalesce(length(drawing), 0) + octet_length(facts::pg_catalog.text) + 8)
                    OVER (ORDER BY priority, facts, drawing ROWS UNBOUNDED PRECEDING) AS bytes
            FROM drawn) sized
        WHERE bytes <= $2
    $query$, query) INTO drawings USING grid, most_bytes;
    RETURN drawings;
END $$;
