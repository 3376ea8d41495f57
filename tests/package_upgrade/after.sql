-- The server of before.sql is still running.
ALTER EXTENSION subtraj UPDATE;
DO $$
BEGIN
    ASSERT (SELECT installed_version = default_version FROM pg_available_extensions WHERE name = 'subtraj');
    ASSERT (SELECT count(DISTINCT kind) = 5 FROM results_before);
    ASSERT NOT EXISTS ((TABLE results_before EXCEPT TABLE my_results) UNION ALL (TABLE my_results EXCEPT TABLE results_before));
END $$;

-- Each job goes on from its last refresh.
INSERT INTO pings SELECT * FROM road_pings(61, 63);
DO $$
BEGIN
    ASSERT (SELECT NOT rebuild AND new_trajectories = 3 FROM subtraj_refresh('fleet'));
    ASSERT (SELECT NOT rebuild AND new_trajectories = 3 FROM subtraj_refresh('routes'));
    ASSERT (SELECT NOT rebuild AND new_trajectories = 3 AND coverage = 1 FROM subtraj_refresh('cover'));
END $$;

-- What the release adds works on the old jobs.
UPDATE routes_shapes SET name = 'Line ' || cluster_id;
SELECT subtraj_create_drive_job('service', 'fleet_trips', 'routes_shapes');
CALL subtraj_run('service');
DO $$
BEGIN
    ASSERT (SELECT bool_and(travel > 0) FROM fleet_trips);
    ASSERT (SELECT count(*) FROM routes_shapes) = (SELECT count(*) FROM routes_centers);
    ASSERT (SELECT bool_and(route_name LIKE 'Line %' AND seconds > 0) FROM service_drives);
    ASSERT (SELECT trajectories = 63 FROM service_status);
    ASSERT (SELECT count(*) > 0 FROM subtraj_network(ARRAY(SELECT geom FROM fleet_trips ORDER BY trip_id)));
    ASSERT subtraj_report('routes') LIKE '%Leaflet%' AND subtraj_report('service') LIKE '%Line %';
END $$;
