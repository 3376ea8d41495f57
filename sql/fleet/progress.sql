-- How far a refresh has come, and the notices that say so.

-- The share of the pending trips' length that their surveys show as covered.
CREATE FUNCTION _subtraj_covered_share() RETURNS float8 LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT coalesce(1 - sum(open_length) / nullif(sum(length), 0), 0) FROM _subtraj_pending);
END $$;

CREATE FUNCTION _subtraj_center_count() RETURNS integer LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT count(*) FROM _subtraj_centers WHERE NOT is_dropped);
END $$;

CREATE FUNCTION _subtraj_tell(phase text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM _subtraj_progress(phase, _subtraj_covered_share(), _subtraj_center_count());
END $$;

CREATE FUNCTION _subtraj_tell_postponed(trips bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF trips > 0 THEN
        RAISE NOTICE 'subtraj: % rows changed during this refresh, and are left to the next', trips;
    END IF;
END $$;
