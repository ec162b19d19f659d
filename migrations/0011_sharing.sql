-- Groups, trees of resources, grants to many people at once, and the roles of teams' own.
--
-- Like `team_members`, these tables have no foreign keys: the write path has checked each reference
-- against the index, under the lock.

ALTER TABLE permissions ADD COLUMN types jsonb NOT NULL DEFAULT '[]';
ALTER TABLE roles ADD COLUMN public boolean NOT NULL DEFAULT false;

-- The policy's [types], [sharing] and [custom_roles], once it has had any.
CREATE TABLE policy_features (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    features jsonb NOT NULL
);

-- Their keys are negative. They are kept apart from `roles`, where a replica of an earlier release
-- would take them for every team's.
CREATE TABLE custom_roles (
    key integer PRIMARY KEY CHECK (key < 0),
    team_key uuid NOT NULL,
    name text COLLATE "C" NOT NULL,
    description text NOT NULL,
    level integer NOT NULL,
    clearance text NOT NULL,
    permissions jsonb NOT NULL,
    -- One statement may delete a role and give its name to another.
    UNIQUE (team_key, name) DEFERRABLE INITIALLY DEFERRED
);
CREATE TRIGGER claim_key AFTER INSERT ON custom_roles FOR EACH ROW EXECUTE FUNCTION claim_role_key();

CREATE VIEW all_roles AS
SELECT key, name, NULL::uuid AS team_key FROM roles
UNION ALL
SELECT key, name, team_key FROM custom_roles;

ALTER TABLE resources ADD COLUMN parent_type text COLLATE "C", ADD COLUMN parent_id text COLLATE "C";
ALTER TABLE resource_grants
    DROP CONSTRAINT resource_grants_role_key_fkey,
    ADD COLUMN cascades boolean NOT NULL DEFAULT false;

CREATE TABLE groups (
    key uuid PRIMARY KEY,
    team_key uuid NOT NULL,
    id text COLLATE "C" NOT NULL,
    name text NOT NULL,
    UNIQUE (team_key, id) DEFERRABLE INITIALLY DEFERRED
);

-- `member_key` is a user's or, with `is_group`, another group's.
CREATE TABLE group_members (
    member_key uuid NOT NULL,
    group_key uuid NOT NULL,
    is_group boolean NOT NULL,
    team_key uuid NOT NULL,
    expire_time timestamptz,
    granted_by_user uuid,
    granted_by_key uuid,
    grant_time timestamptz NOT NULL,
    PRIMARY KEY (member_key, group_key)
);
CREATE INDEX group_members_by_team ON group_members (team_key);

-- A team role for a group, for the holders of a role or, with neither, for everyone. To be part of
-- the key, "no group" is the nil UUID, "no role" is 0, and the team itself is empty text.
CREATE TABLE wide_grants (
    group_key uuid NOT NULL,
    holders_role_key integer NOT NULL,
    resource_type text COLLATE "C" NOT NULL,
    resource_id text COLLATE "C" NOT NULL,
    role_key integer NOT NULL,
    team_key uuid NOT NULL,
    cascades boolean NOT NULL,
    expire_time timestamptz,
    granted_by_user uuid,
    granted_by_key uuid,
    grant_time timestamptz NOT NULL,
    PRIMARY KEY (group_key, holders_role_key, resource_type, resource_id, role_key)
);
CREATE INDEX wide_grants_by_team ON wide_grants (team_key);

-- The groups that a user or group is in at a moment, directly or through others, and until when.
CREATE FUNCTION groups_of(member uuid, moment timestamptz) RETURNS TABLE (group_key uuid, until timestamptz)
LANGUAGE sql STABLE ROWS 5 AS $$
    WITH RECURSIVE reached (group_key, until) AS (
        SELECT group_key, coalesce(expire_time, 'infinity') FROM group_members
        WHERE member_key = member AND coalesce(expire_time, 'infinity') > moment
        UNION
        SELECT above.group_key, least(until, above.expire_time)
        FROM reached JOIN group_members AS above ON above.member_key = reached.group_key
        WHERE coalesce(above.expire_time, 'infinity') > moment
    )
    SELECT group_key, nullif(max(until), 'infinity') FROM reached GROUP BY group_key
$$;

-- The wide grants of the teams that exist, with names, and with NULL for what a row does not have.
CREATE VIEW named_wide_grants AS
SELECT w.team_key, teams.id AS team_id, groups.key AS group_key, groups.id AS group_id,
    holders.key AS holders_role_key, holders.name AS holders_of_role,
    nullif(resource_type, '') AS resource_type, nullif(resource_id, '') AS resource_id,
    role_key, roles.name AS role_name, cascades, expire_time, granted_by_user, granted_by_key, grant_time,
    w.group_key AS any_group_key
FROM wide_grants AS w
JOIN teams ON teams.key = w.team_key AND teams.delete_time IS NULL
JOIN all_roles AS roles ON roles.key = role_key
LEFT JOIN groups ON groups.key = w.group_key
LEFT JOIN all_roles AS holders ON holders.key = holders_role_key;

CREATE OR REPLACE VIEW grants AS
SELECT * FROM (
    SELECT user_key, team_key, NULL::text COLLATE "C" AS resource_type, NULL::text COLLATE "C" AS resource_id,
        role_key, expire_time, granted_by_user, granted_by_key, grant_time, false AS cascades
    FROM team_members
    UNION ALL
    SELECT user_key, team_key, resource_type, resource_id,
        role_key, expire_time, granted_by_user, granted_by_key, grant_time, cascades
    FROM resource_grants
) AS held
WHERE (team_key = ANY (ARRAY(SELECT key FROM teams WHERE sweep_revision IS NOT NULL))) IS NOT TRUE;

CREATE OR REPLACE VIEW grants_with_use AS
SELECT user_key, team_key, resource_type, resource_id, role_key, expire_time, granted_by_user,
    granted_by_key, grant_time, uses.last_use_time, uses.actions, cascades
FROM grants, LATERAL (
    SELECT max(time) AS last_use_time, array_agg(action) AS actions
    FROM grant_uses
    WHERE user_key = grants.user_key
        AND team_key = coalesce(grants.team_key, '00000000-0000-0000-0000-000000000000')
        AND role_key = grants.role_key
        AND resource_type = coalesce(grants.resource_type, '')
        AND resource_id = coalesce(grants.resource_id, '')
) AS uses;

-- An item is also a wide grant, which has no user, or a place in a group, whose role is 0.
ALTER TABLE review_items
    ALTER COLUMN user_key DROP NOT NULL,
    ADD COLUMN group_key uuid,
    ADD COLUMN group_id text,
    ADD COLUMN member_group_key uuid,
    ADD COLUMN member_group_id text,
    ADD COLUMN holders_role_key integer,
    ADD COLUMN holders_of_role text,
    ADD COLUMN cascades boolean NOT NULL DEFAULT false;

-- Pairs of a group's key and its ID. An invitation that has ended outlives its groups.
ALTER TABLE invitations ADD COLUMN groups jsonb NOT NULL DEFAULT '[]';
