-- scripts/fresh.sh runs this under the last release's package, and after.sql under the new one.

-- Each trip is a van of its own.
CREATE FUNCTION road_pings(first integer, last integer) RETURNS TABLE (van integer, "time" timestamptz, geom geometry)
LANGUAGE sql BEGIN ATOMIC
    SELECT id, to_timestamp(ST_M(fix.geom)), ST_Force2D(fix.geom) FROM road_trips(first, last) trip, ST_DumpPoints(trip.geom) fix;
END;
CREATE TABLE pings AS SELECT * FROM road_pings(1, 60);

SELECT subtraj_create_trip_job('fleet', 'pings', 'van', 'time');
SELECT subtraj_create_route_job('routes', 'fleet_trips', 40);
SELECT subtraj_create_job('cover', 'fleet_trips', 40, 4);
CALL subtraj_run('routes');
CALL subtraj_run('cover');

-- A user's view, and a copy of what it shows.
CREATE VIEW my_results AS
SELECT 'trip' AS kind, trip_id AS id, ST_AsEWKT(geom) AS content FROM fleet_trips
UNION ALL SELECT 'route', cluster_id, ST_AsEWKT(geom) FROM routes_centers
UNION ALL SELECT 'center', cluster_id, ST_AsEWKT(geom) FROM cover_centers
UNION ALL SELECT 'pass of a route', member_id, concat_ws(' ', cluster_id, trajectory_id, start_position) FROM routes_members
UNION ALL SELECT 'pass of a center', member_id, concat_ws(' ', cluster_id, trajectory_id, start_position) FROM cover_members;
CREATE TABLE results_before AS TABLE my_results;
