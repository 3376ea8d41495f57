-- scripts/fresh.sh runs this under the last release's package, and after.sql under the new one.
CREATE TABLE trips AS SELECT * FROM road_trips(1, 30);
SELECT subtraj_create_job('routes', 'trips', 40, 4, 'id');
SELECT centers FROM subtraj_refresh('routes');
CREATE VIEW my_members AS TABLE routes_members;
CREATE TABLE members_before AS TABLE my_members;
