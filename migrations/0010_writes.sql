-- A head that stays quick to find, a change log that stores each document once, and teams whose
-- rows go after them.

-- While any transaction is open, as in pg_dump, Postgres keeps every version of the head's row. An
-- index on the revision leads straight to the newest, where a scan would visit them all.
ALTER TABLE head DROP COLUMN only_row, ADD PRIMARY KEY (revision);

-- The planner sees a table of one row, so each of these functions must forbid it a scan.
CREATE FUNCTION read_head(OUT revision bigint, OUT hash bytea)
LANGUAGE plpgsql STABLE SET enable_seqscan = off AS $$
BEGIN
    SELECT head.revision, head.hash INTO STRICT revision, hash FROM head ORDER BY 1 DESC LIMIT 1;
END
$$;

CREATE FUNCTION lock_head(OUT revision bigint, OUT hash bytea)
LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
    SELECT head.revision, head.hash INTO STRICT revision, hash FROM head ORDER BY 1 DESC LIMIT 1
    FOR UPDATE;
END
$$;

-- The notification carries no facts, and losing one costs a follower only a delay.
CREATE FUNCTION move_head(to_revision bigint, to_hash bytea, origin text) RETURNS void
LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
    UPDATE head SET revision = to_revision, hash = to_hash
    WHERE revision = (SELECT max(revision) FROM head);
    PERFORM pg_notify('teamgate_changes', origin);
END
$$;

-- The long texts that entries repeat: settings, billing details, profiles and reasons.
--
-- An entry's `personal` or `reason` is then a frame. It starts with the byte 1, and further such
-- bytes part it into text, the digest of a document, text, and so on.
CREATE TABLE change_documents (
    digest text COLLATE "C" PRIMARY KEY,
    -- How often frames name it. It is deleted with the last of them.
    uses bigint NOT NULL,
    content text NOT NULL
);

CREATE FUNCTION frame_pieces(stored text) RETURNS TABLE (piece text, place bigint, is_digest boolean)
LANGUAGE sql IMMUTABLE AS $$
    SELECT piece, place, place % 2 = 0
    FROM string_to_table(CASE WHEN starts_with(stored, chr(1)) THEN substr(stored, 2) END, chr(1))
        WITH ORDINALITY AS pieces (piece, place)
$$;

CREATE FUNCTION fill_frame(frame text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT string_agg(
        CASE WHEN is_digest THEN (SELECT content FROM change_documents WHERE digest = piece) ELSE piece END,
        '' ORDER BY place)
    FROM frame_pieces(frame)
$$;

-- The text that was written, and that the entry's digest covers. Postgres inlines it.
CREATE FUNCTION whole(stored text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN starts_with(stored, chr(1)) THEN fill_frame(stored) ELSE stored END
$$;

-- The length of that text, without reading its documents.
CREATE FUNCTION frame_bytes(frame text) RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT sum(CASE WHEN is_digest THEN (SELECT octet_length(content) FROM change_documents WHERE digest = piece)
        ELSE octet_length(piece) END)
    FROM frame_pieces(frame)
$$;

CREATE FUNCTION whole_bytes(stored text) RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN starts_with(stored, chr(1)) THEN frame_bytes(stored) ELSE coalesce(octet_length(stored), 0) END
$$;

-- Triggers, so that neither an erasure nor a trimming can leave a document behind.
CREATE FUNCTION release_documents() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    frames text[];
    unused text[];
BEGIN
    IF TG_OP = 'DELETE' THEN
        SELECT array_agg(stored) INTO frames
        FROM earlier, LATERAL (VALUES (personal), (reason)) AS texts (stored)
        WHERE starts_with(stored, chr(1));
    ELSE
        SELECT array_agg(stored) INTO frames FROM (
            SELECT stored FROM earlier, LATERAL (VALUES (personal), (reason)) AS texts (stored)
            WHERE starts_with(stored, chr(1))
            EXCEPT ALL
            SELECT stored FROM later, LATERAL (VALUES (personal), (reason)) AS texts (stored)
            WHERE starts_with(stored, chr(1))
        ) AS gone;
    END IF;
    WITH counted AS (
        UPDATE change_documents SET uses = uses - released
        FROM (
            SELECT piece, count(*) AS released FROM unnest(frames) AS frame, frame_pieces(frame)
            WHERE is_digest GROUP BY piece
        ) AS named
        WHERE digest = piece RETURNING digest, uses
    )
    SELECT array_agg(digest) INTO unused FROM counted WHERE uses <= 0;
    DELETE FROM change_documents WHERE digest = ANY (unused);
    RETURN NULL;
END
$$;
CREATE TRIGGER trimmed AFTER DELETE ON changes REFERENCING OLD TABLE AS earlier
    FOR EACH STATEMENT EXECUTE FUNCTION release_documents();
CREATE TRIGGER erased AFTER UPDATE ON changes REFERENCING OLD TABLE AS earlier NEW TABLE AS later
    FOR EACH STATEMENT EXECUTE FUNCTION release_documents();

-- The entries that a writer lacks, for the round trip that takes the lock. The function keeps their
-- plan. It leaves out large ones and frames, and the writer then waits for its follower.
CREATE FUNCTION small_changes(known bigint, most integer, bytes integer) RETURNS SETOF changes
LANGUAGE plpgsql STABLE SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN QUERY SELECT * FROM changes
    WHERE revision > known AND revision <= known + most
        AND octet_length(body) + coalesce(octet_length(personal), 0) <= bytes
        AND (starts_with(personal, chr(1)) OR starts_with(reason, chr(1))) IS NOT TRUE
    ORDER BY revision;
END
$$;

-- Set from a large team's deletion, whose entry it names, until the last of its rows has gone.
ALTER TABLE teams ADD COLUMN sweep_revision bigint;
CREATE INDEX teams_being_swept ON teams (sweep_revision) WHERE sweep_revision IS NOT NULL;

CREATE OR REPLACE VIEW grants AS
SELECT * FROM (
    SELECT user_key, team_key, NULL::text COLLATE "C" AS resource_type, NULL::text COLLATE "C" AS resource_id,
        role_key, expire_time, granted_by_user, granted_by_key, grant_time
    FROM team_members
    UNION ALL
    SELECT user_key, team_key, resource_type, resource_id,
        role_key, expire_time, granted_by_user, granted_by_key, grant_time
    FROM resource_grants
) AS held
WHERE (team_key = ANY (ARRAY(SELECT key FROM teams WHERE sweep_revision IS NOT NULL))) IS NOT TRUE;

-- A person's export would otherwise read every item of every review.
CREATE INDEX review_items_by_user ON review_items (user_key);
