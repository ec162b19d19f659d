-- The team that a key is bound to, and who made it.

ALTER TABLE service_keys
    ADD COLUMN team_key uuid REFERENCES teams,
    ADD COLUMN created_by_user uuid,
    ADD COLUMN created_by_key uuid;

-- The change log knows who made the earlier keys, as far as it has not been trimmed.
UPDATE service_keys SET created_by_user = actor_user, created_by_key = actor_key
FROM changes
WHERE kind = 'key.created' AND substring(body FROM '"after":\{"id":"([^"]*)"') = service_keys.id::text;

CREATE INDEX invitations_pending_by_key ON invitations (created_by_key)
    WHERE status = 'pending' AND created_by_key IS NOT NULL;
