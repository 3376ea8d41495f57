\pset footer off

\pset title 'The job'
SELECT (SELECT count(*) FROM pings) AS pings, trajectories AS trips, centers,
    round(100 * coverage::numeric, 1) AS "% covered", finished_at - started_at AS took
FROM subtraj_runs;

\pset title 'Its main routes'
SELECT cluster_id, trajectories AS trips, round(length::numeric / 1000, 1) AS km,
    date_trunc('second', median_travel_time) AS median_time
FROM routes_centers ORDER BY cluster_id LIMIT 8;

\pset title 'A full cover in one query, with subtraj_cluster'
SELECT cluster_id, count(*) AS passes, round(ST_Length(center)) AS metres
FROM subtraj_cluster((SELECT array_agg(geom ORDER BY id) FROM trips), delta => 60, ell => 12)
GROUP BY cluster_id, center ORDER BY cluster_id LIMIT 3;
