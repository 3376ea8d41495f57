-- The server of before.sql is still running.
ALTER EXTENSION subtraj UPDATE;
DO $$
BEGIN
    ASSERT (SELECT installed_version = default_version FROM pg_available_extensions WHERE name = 'subtraj');
    ASSERT NOT EXISTS (TABLE members_before EXCEPT TABLE my_members);
    INSERT INTO trips SELECT * FROM road_trips(31, 33, 9);
    ASSERT (SELECT NOT rebuild AND new_trajectories = 3 AND coverage = 1 FROM subtraj_refresh('routes'));
    ASSERT subtraj_report('routes') LIKE '%Leaflet%';
END $$;
