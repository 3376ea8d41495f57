-- How each trip ran on the shapes of the routes that routes.sql found. It takes the psql variable zone.

SELECT subtraj_create_drive_job('drives', 'fleet_trips', 'routes_shapes',
    options => jsonb_build_object('time_zone', :'zone'));
SELECT subtraj_refresh('drives');
