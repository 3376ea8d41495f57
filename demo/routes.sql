-- From pings to trips to routes. It takes the psql variables max_speed, in metres a second, and zone.

SELECT subtraj_create_trip_job('fleet', 'pings', vehicle_column => 'vehicle', time_column => 'time',
    lon_column => 'lon', lat_column => 'lat', max_speed => :'max_speed');
SELECT subtraj_create_route_job('routes', 'fleet_trips', options => jsonb_build_object('time_zone', :'zone'));
CALL subtraj_run('routes');
