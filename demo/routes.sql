-- From pings to trips to routes. It takes the psql variables that limits.sql sets, and zone.

\if :{?max_gap} \else \set max_gap 600 \endif

-- A stop takes ten minutes, also where the silences may be longer.
SELECT subtraj_create_trip_job('fleet', 'pings', vehicle_column => 'vehicle', time_column => 'time',
    lon_column => 'lon', lat_column => 'lat', max_speed => nullif(:'max_speed', 'none')::float8,
    max_gap => make_interval(secs => :'max_gap'), options => jsonb_build_object('stop_duration', least(600, :'max_gap'::float8)));
SELECT subtraj_create_route_job('routes', 'fleet_trips', options => jsonb_build_object('time_zone', :'zone'));
CALL subtraj_run('routes');
