-- The facts behind every decision, and the change log that replicas follow.
--
-- Public IDs sort with COLLATE "C", byte by byte, which is the order of the in-memory index.

-- The one row that every write locks. It names the newest entry of the change log.
CREATE TABLE head (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    revision bigint NOT NULL,
    hash bytea NOT NULL,
    -- Where the retained part of the log starts: the entry just before its first.
    trimmed_revision bigint NOT NULL,
    trimmed_hash bytea NOT NULL
) WITH (fillfactor = 10);

-- A random start keeps two installations from ever sharing a position.
INSERT INTO head (revision, hash, trimmed_revision, trimmed_hash)
SELECT 0, seed, 0, seed FROM sha256(uuid_send(gen_random_uuid())) AS seed;

CREATE TABLE changes (
    revision bigint PRIMARY KEY,
    time timestamptz NOT NULL,
    actor_user uuid,
    actor_key uuid,
    kind text NOT NULL,
    user_key uuid,
    team_key uuid,
    resource_type text,
    resource_id text COLLATE "C",
    -- Text, not jsonb: the hash covers these very bytes.
    body text NOT NULL,
    -- Erasure sets these two to NULL. The chain covers only their digests.
    personal text,
    reason text,
    personal_digest bytea,
    reason_digest bytea,
    hash bytea NOT NULL
);
CREATE INDEX changes_by_time ON changes USING brin (time);
CREATE INDEX changes_by_team ON changes (team_key, revision) WHERE team_key IS NOT NULL;
CREATE INDEX changes_by_user ON changes (user_key, revision) WHERE user_key IS NOT NULL;
CREATE INDEX changes_by_actor ON changes (actor_user, revision) WHERE actor_user IS NOT NULL;
CREATE INDEX changes_by_resource ON changes (resource_id) WHERE resource_id IS NOT NULL;

CREATE TABLE users (
    key uuid PRIMARY KEY,
    id text COLLATE "C" NOT NULL UNIQUE,
    email text,
    folded_email text COLLATE "C" UNIQUE,
    display_name text NOT NULL,
    profile jsonb NOT NULL,
    password_hash text,
    suspended boolean NOT NULL,
    create_time timestamptz NOT NULL
);

-- A deleted team keeps its key and ID, and nothing else, so that the logs can still name it.
CREATE TABLE teams (
    key uuid PRIMARY KEY,
    id text COLLATE "C" NOT NULL,
    name text NOT NULL,
    settings jsonb NOT NULL,
    billing jsonb NOT NULL,
    create_time timestamptz NOT NULL,
    delete_time timestamptz
);
CREATE UNIQUE INDEX teams_live_by_id ON teams (id) WHERE delete_time IS NULL;
CREATE INDEX teams_deleted_by_id ON teams (id) WHERE delete_time IS NOT NULL;

CREATE TABLE permissions (
    name text COLLATE "C" PRIMARY KEY,
    description text NOT NULL,
    owner_only boolean NOT NULL,
    implies jsonb NOT NULL
);

CREATE TABLE roles (
    key integer PRIMARY KEY,
    name text COLLATE "C" NOT NULL UNIQUE DEFERRABLE INITIALLY DEFERRED,
    description text NOT NULL,
    scope text NOT NULL CHECK (scope IN ('team', 'global')),
    level integer NOT NULL,
    clearance text NOT NULL,
    inherits jsonb NOT NULL,
    permissions jsonb NOT NULL,
    every_permission boolean NOT NULL
);

CREATE TABLE exclusions (
    name text COLLATE "C" PRIMARY KEY,
    description text NOT NULL,
    roles jsonb NOT NULL
);

-- One row for each role that a user holds. Without a team it is a global role.
CREATE TABLE team_members (
    user_key uuid NOT NULL,
    team_key uuid,
    role_key integer NOT NULL,
    expire_time timestamptz,
    granted_by_user uuid,
    granted_by_key uuid,
    grant_time timestamptz NOT NULL,
    UNIQUE NULLS NOT DISTINCT (user_key, team_key, role_key)
);
CREATE INDEX team_members_by_team ON team_members (team_key);

-- This table and the next have no foreign keys. These would take a third or more of a bulk import,
-- and the write path has already checked each reference against the index, under the lock. A team's
-- row is never deleted, and these triggers keep that of a user or role for as long as it is held.
CREATE FUNCTION refuse_while_held() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_TABLE_NAME = 'users' THEN
        PERFORM FROM gone WHERE EXISTS (SELECT FROM team_members WHERE user_key = gone.key);
    ELSE
        PERFORM FROM gone WHERE EXISTS (SELECT FROM team_members WHERE role_key = gone.key);
    END IF;
    IF FOUND THEN
        RAISE foreign_key_violation USING MESSAGE = 'team_members still refers to a row of ' || TG_TABLE_NAME;
    END IF;
    RETURN NULL;
END
$$;
CREATE TRIGGER held AFTER DELETE ON users REFERENCING OLD TABLE AS gone
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_while_held();
CREATE TRIGGER held AFTER DELETE ON roles REFERENCING OLD TABLE AS gone
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_while_held();

CREATE TABLE resources (
    type text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    team_key uuid NOT NULL,
    owner_key uuid,
    classification text NOT NULL,
    subject_key uuid,
    purpose text,
    PRIMARY KEY (type, id),
    CHECK ((subject_key IS NULL) = (purpose IS NULL))
);

-- Team roles on single resources.
CREATE TABLE resource_grants (
    user_key uuid NOT NULL REFERENCES users,
    resource_type text COLLATE "C" NOT NULL,
    resource_id text COLLATE "C" NOT NULL,
    role_key integer NOT NULL REFERENCES roles,
    team_key uuid NOT NULL,
    expire_time timestamptz,
    granted_by_user uuid,
    granted_by_key uuid,
    grant_time timestamptz NOT NULL,
    PRIMARY KEY (user_key, resource_type, resource_id, role_key)
);
CREATE INDEX resource_grants_by_resource ON resource_grants (resource_type, resource_id);

-- The consents in force. Their history is in the change log.
CREATE TABLE consents (
    user_key uuid NOT NULL REFERENCES users,
    purpose text COLLATE "C" NOT NULL,
    give_time timestamptz NOT NULL,
    PRIMARY KEY (user_key, purpose)
);

CREATE TABLE service_keys (
    id uuid PRIMARY KEY,
    hash bytea NOT NULL UNIQUE,
    name text NOT NULL,
    scopes text[] NOT NULL,
    create_time timestamptz NOT NULL,
    expire_time timestamptz,
    revoke_time timestamptz
);
