\pset footer off

\pset title 'The pings'
SELECT count(*) AS pings, count(DISTINCT vehicle) AS vehicles,
    min(time)::timestamptz(0) AS first, max(time)::timestamptz(0) AS last,
    format('%s to %s', round(min(lon)::numeric, 2), round(max(lon)::numeric, 2)) AS lon,
    format('%s to %s', round(min(lat)::numeric, 2), round(max(lat)::numeric, 2)) AS lat
FROM pings;

\pset title 'The trip job'
SELECT count(*) AS trips, round(coalesce(sum(length), 0)::numeric / 1000, 1) AS km,
    (SELECT count(*) FROM fleet_stops) AS stops, (SELECT count(*) FROM fleet_rejects) AS "pings in fleet_rejects"
FROM fleet_trips;

\pset title 'The route job'
SELECT delta AS "radius, m", centers AS routes, round(100 * run.coverage::numeric, 1) AS "% explained"
FROM subtraj_runs run JOIN subtraj_jobs USING (job) WHERE job = 'routes';

\pset title 'Its main routes'
SELECT cluster_id AS route, trajectories AS trips, round(shape.length::numeric / 1000, 1) AS km,
    date_trunc('second', median_travel_time) AS median_time
FROM routes_centers JOIN routes_shapes shape USING (cluster_id) ORDER BY cluster_id LIMIT 8;

\pset title 'The drive job, on the shapes of those routes'
SELECT count(*) AS drives, round(coalesce(sum(length), 0)::numeric / 1000, 1) AS km,
    (SELECT round(100 * coverage::numeric, 1) FROM drives_status) AS "% of travel",
    (SELECT count(*) FROM drives_deviations) AS deviations,
    (SELECT count(*) FROM drives_timings) AS "timed sections"
FROM drives_drives;
