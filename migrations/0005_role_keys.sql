-- Every key that a role has ever had. Invitations, reviews and the change log outlive a role and go
-- on naming it by key, so no later role may get that key.
CREATE TABLE role_keys (
    key integer PRIMARY KEY
);

-- A trigger, so that it also binds a replica of an earlier release that is still running.
CREATE FUNCTION claim_role_key() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO role_keys (key) VALUES (NEW.key);
    RETURN NULL;
END
$$;
CREATE TRIGGER claim_key AFTER INSERT ON roles FOR EACH ROW EXECUTE FUNCTION claim_role_key();

-- Keys count up from 1. The log is trimmed from its start, so while it has any entry that names a
-- deleted role, it also has the change of policy that deleted it.
INSERT INTO role_keys (key)
SELECT generate_series(1, greatest(
    (SELECT max(key) FROM roles),
    (SELECT max(role_key) FROM invitations),
    (SELECT max(role_key) FROM review_items),
    (SELECT max(role_key) FROM review_campaigns, unnest(role_keys) AS role_key),
    (SELECT max(role_key) FROM grant_uses),
    (SELECT max((edit ->> 'key')::integer)
        FROM changes, json_array_elements(body::json -> 'policy' -> 'roles') AS edit
        WHERE kind = 'policy.applied')
));
