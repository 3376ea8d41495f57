\pset footer off

\pset title 'The trip job'
SELECT (SELECT count(*) FROM pings) AS pings, rejected AS skipped, trajectories AS trips,
    (SELECT count(*) FROM fleet_stops) AS stops, max_speed AS "MAX_SPEED, m/s"
FROM subtraj_runs JOIN subtraj_jobs USING (job) WHERE job = 'fleet';

\pset title 'The route job'
SELECT delta AS "radius, m", centers AS routes, round(100 * run.coverage::numeric, 1) AS "% explained"
FROM subtraj_runs run JOIN subtraj_jobs USING (job) WHERE job = 'routes';

\pset title 'Its main routes'
SELECT cluster_id AS route, trajectories AS trips, round(length::numeric / 1000, 1) AS km,
    date_trunc('second', median_travel_time) AS median_time
FROM routes_centers ORDER BY cluster_id LIMIT 8;
