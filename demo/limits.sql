-- Measures the table `pings`, and sets the psql variables max_speed and max_gap, unless they are set.

CREATE TEMP VIEW vehicle_paces AS
WITH fixes AS (
    -- Points in space, in metres: between neighbours a chord is as good as an arc, and much cheaper.
    SELECT vehicle, date_part('epoch', time) AS t, 6371000 * cosd(lat) * cosd(lon) AS x,
        6371000 * cosd(lat) * sind(lon) AS y, 6371000 * sind(lat) AS z
    FROM pings
), neighbours AS (
    SELECT vehicle,
        nullif(t - lag(t) OVER track, 0) AS t_in, nullif(lead(t) OVER track - t, 0) AS t_out,
        x - lag(x) OVER track AS x_in, lead(x) OVER track - x AS x_out,
        y - lag(y) OVER track AS y_in, lead(y) OVER track - y AS y_out,
        z - lag(z) OVER track AS z_in, lead(z) OVER track - z AS z_out
    FROM fixes WINDOW track AS (PARTITION BY vehicle ORDER BY t)
), steps AS (
    SELECT vehicle, t_in AS seconds, length > 100 AS is_long,
        -- A spike is fast to reach and to leave, but not to pass by. A jump is fast on one side only.
        CASE WHEN t_out IS NOT NULL THEN least(length / t_in, length_out / t_out, shortcut / (t_in + t_out)) END AS speed
    FROM neighbours, LATERAL (SELECT
        sqrt(x_in * x_in + y_in * y_in + z_in * z_in) AS length,
        sqrt(x_out * x_out + y_out * y_out + z_out * z_out) AS length_out,
        sqrt((x_in + x_out) ^ 2 + (y_in + y_out) ^ 2 + (z_in + z_out) ^ 2) AS shortcut) lengths
    WHERE t_in IS NOT NULL
)
SELECT
    -- Standing does not count, or a vehicle that mostly stands would seem slow.
    coalesce(percentile_disc(0.99) WITHIN GROUP (ORDER BY speed) FILTER (WHERE speed > 1), max(speed)) AS top_speed,
    percentile_disc(0.5) WITHIN GROUP (ORDER BY seconds) AS usual_seconds,
    -- Where few steps are long, those are silences, and not the tracker's way of reporting.
    CASE WHEN avg(is_long::int) >= 0.1 THEN
        percentile_disc(0.5) WITHIN GROUP (ORDER BY seconds) FILTER (WHERE is_long) END AS moving_seconds
FROM steps GROUP BY vehicle;

SELECT
    -- A sprint, twice the fastest vehicle's speed, and 20 m of noise from one fix to the next.
    coalesce(ceil(max(10 + 2 * top_speed + 20 / greatest(usual_seconds, 1)))::text, 'none') AS measured_speed,
    -- One report may go missing. A few odd trackers in a large fleet do not decide.
    greatest(600, 60 * ceil(2.5 * percentile_disc(0.95) WITHIN GROUP (ORDER BY moving_seconds) / 60)) AS measured_gap,
    -- Faster than an airliner
    coalesce(max(top_speed) > 400, false) AS is_too_fast
FROM vehicle_paces \gset
DROP VIEW vehicle_paces;

\if :{?max_speed}
    \echo MAX_SPEED=:max_speed (metres a second), as given. The pings suggest :measured_speed.
\else
    \set max_speed :measured_speed
    \echo MAX_SPEED=:max_speed (metres a second), from the pings. A faster fix is dropped.
\endif
\if :{?max_gap}
    \echo MAX_GAP=:max_gap (seconds), as given. The pings suggest :measured_gap.
\else
    \set max_gap :measured_gap
    \echo MAX_GAP=:max_gap (seconds), from the pings. A longer silence ends a trip.
\endif
\if :is_too_fast
    \warn 'WARNING: a vehicle goes faster than an airliner. If it is several, name their column with VEHICLE=.'
    \warn 'Otherwise check TIME=, and that LON= and LAT= are degrees.'
\endif
