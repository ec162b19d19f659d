-- The decision log: one partition for each UTC day.
--
-- It has no foreign keys and, on the partition being written, no B-tree, since either would
-- multiply the cost of a row. A day gets its B-trees once it is over.

CREATE TABLE decisions (
    time timestamptz NOT NULL,
    -- Orders the entries of one microsecond. Each writer counts up from a random number.
    id bigint NOT NULL,
    revision bigint NOT NULL,
    allowed boolean NOT NULL,
    privileged boolean NOT NULL,
    user_key uuid,
    team_key uuid,
    caller_user uuid,
    caller_key uuid,
    kind text NOT NULL,
    call text NOT NULL,
    action text NOT NULL,
    reason text NOT NULL,
    role text,
    resource_type text,
    resource_id text,
    unknown_team text,
    -- Erasure sets these four to NULL.
    unknown_user text,
    request_id text,
    end_user_ip inet,
    peer_ip inet
) PARTITION BY RANGE (time);
CREATE INDEX decisions_by_time ON decisions USING brin (time)
    WITH (pages_per_range = 32, autosummarize = on);

-- The newest batch that each running replica has stored. It moves in the batch's own transaction,
-- so a writer that never heard the answer to its COMMIT can find out.
CREATE TABLE decision_writers (
    writer uuid PRIMARY KEY,
    batch bigint NOT NULL,
    write_time timestamptz NOT NULL
) WITH (fillfactor = 10);

-- Who was erased, by internal key alone. Writers read it to clean entries that were still queued.
CREATE TABLE erasures (
    user_key uuid PRIMARY KEY,
    time timestamptz NOT NULL,
    -- Before this revision, a question about the person was logged under `unknown_user`.
    known_revision bigint NOT NULL
);
CREATE INDEX erasures_by_time ON erasures (time);

-- Attaching a table, unlike CREATE TABLE … PARTITION OF, waits for no reader of the log.
CREATE FUNCTION create_decision_partition(day date) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    name text := 'decisions_' || to_char(day, 'YYYYMMDD');
BEGIN
    IF to_regclass(name) IS NOT NULL THEN
        RETURN;
    END IF;
    -- This mode excludes itself, so replicas take turns, and it lets reads and writes through.
    LOCK TABLE ONLY decisions IN SHARE UPDATE EXCLUSIVE MODE;
    IF to_regclass(name) IS NOT NULL THEN
        RETURN;
    END IF;
    EXECUTE format('CREATE TABLE %I (LIKE decisions)', name);
    EXECUTE format(
        'ALTER TABLE decisions ATTACH PARTITION %I FOR VALUES FROM (%L) TO (%L)',
        name,
        to_char(day, 'YYYY-MM-DD') || ' 00:00+00',
        to_char(day + 1, 'YYYY-MM-DD') || ' 00:00+00'
    );
END
$$;
