-- From pings to trips to routes.

CREATE TABLE trips AS
SELECT row_number() OVER (ORDER BY van, trip) AS id, van, start_time, geom
FROM (
    SELECT van, ST_SetSRID(ST_MakeLine(
        ST_MakePointM(lon, lat, extract(epoch FROM time)) ORDER BY time), 4326)::geography AS track
    FROM pings GROUP BY van) vans,
    subtraj_trips(track, max_gap => '10 minutes', max_speed => 50);
ALTER TABLE trips ADD PRIMARY KEY (id);

SELECT subtraj_create_job('routes', 'trips', delta => 60, ell => 12, coverage => 0.99);
SELECT FROM subtraj_refresh('routes');
