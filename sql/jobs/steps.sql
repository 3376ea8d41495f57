-- The steps of jobs that are written in Rust. Any role can call them, so each checks what it is given.

SELECT _subtraj_declare($declare$
    -- Answers a question of a refresh for one trajectory. It is immutable and takes built-in types besides
    -- that, so that parallel workers run it and postgres_fdw sends it to a shard.
    CREATE FUNCTION _subtraj_answer(question bytea, trajectory SPATIAL) RETURNS bytea
        LANGUAGE c IMMUTABLE PARALLEL SAFE COST 5000 AS 'MODULE_PATHNAME', 'subtraj_answer_wrapper';
$declare$);

-- Refuses settings, a row of _subtraj_job, that a single call would refuse.
CREATE FUNCTION _subtraj_check(settings jsonb) RETURNS void
    LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'subtraj_check_wrapper';

-- Refreshes a cover or route job through the statements of statements.sql. Returns JSON.
CREATE FUNCTION _subtraj_plan(job_table regclass, settings jsonb, statements jsonb, rebuild boolean)
RETURNS text LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'subtraj_plan_wrapper';

-- The same two for a trip job.
CREATE FUNCTION _subtraj_check_trips(settings jsonb) RETURNS void
    LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'subtraj_check_trips_wrapper';
CREATE FUNCTION _subtraj_trip_plan(job_table regclass, settings jsonb, statements jsonb, rebuild boolean)
RETURNS text LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'subtraj_trip_plan_wrapper';

-- Calls _subtraj_do_<action>(job_table, details) as the job's owner, if the current role may ask for that.
CREATE FUNCTION _subtraj_act(job_table regclass, action text, details jsonb) RETURNS text
    LANGUAGE c STRICT AS 'MODULE_PATHNAME', 'subtraj_act_wrapper';

-- The rows of one of the current role's tables of the type of `sample`, without running anybody's code.
CREATE FUNCTION _subtraj_stored_rows(relation regclass, sample anyelement) RETURNS SETOF anyelement
    LANGUAGE c STABLE ROWS 1 AS 'MODULE_PATHNAME', 'subtraj_stored_rows_wrapper';

-- Whether the calling procedure may end its transaction.
CREATE FUNCTION _subtraj_may_commit() RETURNS boolean LANGUAGE c AS 'MODULE_PATHNAME', 'subtraj_may_commit_wrapper';

-- The report without its data.
CREATE FUNCTION _subtraj_page() RETURNS text
    LANGUAGE c IMMUTABLE PARALLEL SAFE AS 'MODULE_PATHNAME', 'subtraj_page_wrapper';
