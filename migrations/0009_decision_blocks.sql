-- The decision log in packed blocks. The rows of `decisions` stay where they are until retention
-- drops them, and a replica of an earlier release still adds to them.

-- Up to 1,000 entries of one UTC day, in the form of src/store/decisions/block.rs.
CREATE SEQUENCE decision_block_numbers;
CREATE TABLE decision_blocks (
    number bigint NOT NULL DEFAULT nextval('decision_block_numbers'),
    first_time timestamptz NOT NULL,
    last_time timestamptz NOT NULL,
    day date NOT NULL,
    -- How many entries it has, and how many of them are allowed or privileged.
    entries integer NOT NULL,
    allowed integer NOT NULL,
    privileged integer NOT NULL,
    body bytea NOT NULL,
    PRIMARY KEY (day, number)
) PARTITION BY RANGE (day);
ALTER TABLE decision_blocks ALTER body SET STORAGE EXTERNAL;

-- A run of one day's blocks that has been indexed.
CREATE TABLE decision_segments (
    day date NOT NULL,
    first_block bigint NOT NULL,
    last_block bigint NOT NULL,
    first_time timestamptz NOT NULL,
    last_time timestamptz NOT NULL,
    pages integer NOT NULL,
    PRIMARY KEY (day, first_block)
);

-- Which blocks of a segment hold which user, team or resource. See src/store/decisions/index.rs.
CREATE TABLE decision_index (
    -- The segment's first block.
    segment bigint NOT NULL,
    day date NOT NULL,
    page integer NOT NULL,
    postings bytea NOT NULL,
    PRIMARY KEY (day, segment, page)
) PARTITION BY RANGE (day);

-- Attaching a table, unlike CREATE TABLE … PARTITION OF, waits for no reader of the log.
CREATE FUNCTION create_decision_day(new_day date) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    suffix text := to_char(new_day, '_YYYYMMDD');
    parent text;
BEGIN
    IF to_regclass('decision_blocks' || suffix) IS NOT NULL THEN
        -- Logical replication copies the rows, and not the sequence.
        PERFORM setval('decision_block_numbers', max(number)) FROM decision_blocks WHERE day = new_day
        HAVING max(number) > (SELECT last_value - (NOT is_called)::integer FROM decision_block_numbers);
        RETURN;
    END IF;
    -- This mode excludes itself, so replicas take turns, and it lets reads and writes through.
    LOCK TABLE ONLY decision_blocks IN SHARE UPDATE EXCLUSIVE MODE;
    IF to_regclass('decision_blocks' || suffix) IS NOT NULL THEN
        RETURN;
    END IF;
    FOREACH parent IN ARRAY ARRAY['decision_blocks', 'decision_index'] LOOP
        EXECUTE format('CREATE TABLE %I (LIKE %I INCLUDING CONSTRAINTS INCLUDING STORAGE)', parent || suffix, parent);
        EXECUTE format(
            'ALTER TABLE %I ATTACH PARTITION %I FOR VALUES FROM (%L) TO (%L)',
            parent,
            parent || suffix,
            to_char(new_day, 'YYYY-MM-DD'),
            to_char(new_day + 1, 'YYYY-MM-DD')
        );
    END LOOP;
END
$$;

-- Pairs a main database with the one that holds its decision log. Both have this schema.
CREATE TABLE decision_database (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    id uuid NOT NULL DEFAULT gen_random_uuid(),
    -- In a main database: the `id` of its log's.
    log_in uuid,
    -- In a log's database: the `id` of its main one.
    log_of uuid
);
INSERT INTO decision_database DEFAULT VALUES;

-- An earlier release cleans only `decisions`, so it must not be able to call an erasure done.
ALTER TABLE erasures ADD COLUMN blocks_clean boolean NOT NULL DEFAULT true;
ALTER TABLE erasures ALTER blocks_clean SET DEFAULT false;
UPDATE erasures SET blocks_clean = false WHERE pending IS NOT NULL;
ALTER TABLE erasures ADD CONSTRAINT erasure_covers_blocks CHECK (pending IS NOT NULL OR blocks_clean);

-- How far `grant_uses` has read the log a second time, for entries that were stored late.
ALTER TABLE grant_uses_progress ADD COLUMN reread_time timestamptz;
UPDATE grant_uses_progress SET reread_time = (
    -- An earlier release did that when it gave a day its B-trees.
    SELECT coalesce(max(to_date(right(relname, 8), 'YYYYMMDD')) + 1, '1970-01-01')::timestamp AT TIME ZONE 'UTC'
    FROM pg_inherits JOIN pg_class ON pg_class.oid = inhrelid
    WHERE inhparent = 'decisions'::regclass AND to_regclass(quote_ident(relname || '_by_time')) IS NOT NULL
);
ALTER TABLE grant_uses_progress ALTER reread_time SET NOT NULL;
