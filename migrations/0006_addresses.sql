-- Whose an address was, and when.

-- One row each time that a user gives up an address.
CREATE TABLE former_addresses (
    id bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY,
    user_key uuid NOT NULL REFERENCES users ON DELETE CASCADE,
    email text NOT NULL,
    folded_email text COLLATE "C" NOT NULL,
    end_time timestamptz NOT NULL
);
CREATE INDEX former_addresses_by_user ON former_addresses (user_key);
CREATE INDEX former_addresses_by_email ON former_addresses (folded_email, end_time);

-- The change log knows the earlier ones; its personal part starts with 32 digits of salt. This
-- folds ASCII alone. The migrating binary folds the rest, here and in `invitations`.
INSERT INTO former_addresses (user_key, email, folded_email, end_time)
SELECT user_key, old, lower(old COLLATE "C"), time
FROM (
    SELECT user_key, time, substr(personal, 33)::json AS edit FROM changes
    WHERE kind = 'user.updated' AND personal IS NOT NULL AND user_key IN (SELECT key FROM users)
) AS edits, json_extract_path_text(edit, 'before', 'email') AS old
WHERE old IS NOT NULL AND old IS DISTINCT FROM edit #>> '{after,email}';

-- A resent invitation goes to whoever has the address by then.
ALTER TABLE invitations ADD COLUMN resend_time timestamptz;

-- Two spellings of one address may both have a pending invitation already. The serial write keeps
-- new ones from doubling.
DROP INDEX invitations_one_pending;
CREATE INDEX invitations_pending ON invitations (team_key, folded_email) WHERE status = 'pending';

-- An erasure that is under way goes on looking for its addresses, at any time.
UPDATE erasures SET pending = pending || jsonb_build_object('addresses', (
    SELECT coalesce(jsonb_agg(jsonb_build_object('email', email)), '[]')
    FROM jsonb_array_elements(pending -> 'folded_emails') AS email
)) WHERE pending IS NOT NULL;
