-- Access reviews, and the progress of the work that runs in the background.

-- Until the decision log has been cleaned of an erased person, this holds what to look for in it.
ALTER TABLE erasures ADD COLUMN pending jsonb;
CREATE INDEX erasures_pending ON erasures (time) WHERE pending IS NOT NULL;

-- Every role that anyone holds: globally, in a team or on one resource.
CREATE VIEW grants AS
SELECT user_key, team_key, NULL::text COLLATE "C" AS resource_type, NULL::text COLLATE "C" AS resource_id,
    role_key, expire_time, granted_by_user, granted_by_key, grant_time
FROM team_members
UNION ALL
SELECT user_key, team_key, resource_type, resource_id,
    role_key, expire_time, granted_by_user, granted_by_key, grant_time
FROM resource_grants;

-- When each grant last allowed each action: a digest of the decision log that outlasts it. To be
-- part of the key, "no team" is the nil UUID and "no resource" is empty text.
CREATE TABLE grant_uses (
    user_key uuid NOT NULL,
    team_key uuid NOT NULL,
    role_key integer NOT NULL,
    resource_type text COLLATE "C" NOT NULL,
    resource_id text COLLATE "C" NOT NULL,
    action text COLLATE "C" NOT NULL,
    time timestamptz NOT NULL,
    PRIMARY KEY (user_key, team_key, role_key, resource_type, resource_id, action)
) WITH (fillfactor = 80);

-- How far `grant_uses` has read the decision log.
CREATE TABLE grant_uses_progress (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    time timestamptz NOT NULL
);
INSERT INTO grant_uses_progress (time) VALUES (now());

CREATE VIEW grants_with_use AS
SELECT grants.*, uses.last_use_time, uses.actions
FROM grants, LATERAL (
    SELECT max(time) AS last_use_time, array_agg(action) AS actions
    FROM grant_uses
    WHERE user_key = grants.user_key
        AND team_key = coalesce(grants.team_key, '00000000-0000-0000-0000-000000000000')
        AND role_key = grants.role_key
        AND resource_type = coalesce(grants.resource_type, '')
        AND resource_id = coalesce(grants.resource_id, '')
) AS uses;

-- What a reviewer should notice about a grant. `dormant_before` is NULL where use is not tracked.
CREATE FUNCTION grant_flags(
    global boolean, privileged boolean, suspended boolean, last_sign_of_life timestamptz, dormant_before timestamptz
) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT array_remove(ARRAY[
        CASE WHEN global OR privileged THEN 'privileged' END,
        CASE WHEN global THEN 'global' END,
        CASE WHEN last_sign_of_life < dormant_before THEN 'dormant' END,
        CASE WHEN suspended THEN 'suspended' END
    ], NULL)
$$;

CREATE TABLE review_campaigns (
    id uuid PRIMARY KEY,
    name text NOT NULL,
    trigger text NOT NULL CHECK (trigger IN ('manual', 'schedule', 'policy_change')),
    -- Such as '2027-Q1'. Being unique, it makes all replicas open one campaign between them.
    period text UNIQUE,
    team_key uuid,
    -- Both are empty if it covers every role.
    role_keys integer[] NOT NULL,
    role_names text[] NOT NULL,
    created_by_user uuid,
    created_by_key uuid,
    create_time timestamptz NOT NULL,
    due_time timestamptz NOT NULL,
    close_time timestamptz,
    -- The items are copied after the campaign's own transaction, so that no write waits for that.
    filled boolean NOT NULL DEFAULT false
);
CREATE INDEX review_campaigns_unfilled ON review_campaigns (id) WHERE NOT filled;

-- The evidence. It has no foreign key to a user, team or role, because it outlives them.
CREATE TABLE review_items (
    campaign_id uuid NOT NULL,
    number bigint NOT NULL,
    user_key uuid NOT NULL,
    team_key uuid,
    resource_type text,
    resource_id text,
    role_key integer NOT NULL,
    role_name text NOT NULL,
    expire_time timestamptz,
    granted_by_user uuid,
    granted_by_key uuid,
    grant_time timestamptz NOT NULL,
    last_use_time timestamptz,
    flags text[] NOT NULL,
    outcome text NOT NULL DEFAULT 'pending' CHECK (outcome IN ('pending', 'kept', 'revoked', 'gone')),
    reviewer_user uuid,
    reviewer_key uuid,
    review_time timestamptz,
    -- Erasure sets this to NULL.
    note text,
    PRIMARY KEY (campaign_id, number)
);
CREATE INDEX review_items_by_team ON review_items (team_key, campaign_id, number);
CREATE INDEX review_items_pending ON review_items (campaign_id, number) WHERE outcome = 'pending';
CREATE INDEX review_items_noted ON review_items (campaign_id, number) WHERE note IS NOT NULL;

-- The filters on the decision log; a NULL keeps everything. Postgres inlines it into its query.
CREATE FUNCTION select_decisions(
    of_user uuid, of_user_id text, of_teams uuid[], of_team_id text, of_type text, of_id text,
    of_key uuid, of_allowed boolean, of_kind text, of_action text, only_privileged boolean
) RETURNS SETOF decisions LANGUAGE sql STABLE AS $$
    SELECT * FROM decisions
    WHERE (of_user_id IS NULL OR user_key = of_user OR unknown_user = of_user_id)
        AND (of_teams IS NULL OR team_key = ANY (of_teams) OR unknown_team = of_team_id)
        AND (of_type IS NULL OR resource_type = of_type)
        AND (of_id IS NULL OR resource_id = of_id)
        AND (of_key IS NULL OR caller_key = of_key)
        AND (of_allowed IS NULL OR allowed = of_allowed)
        AND (of_kind IS NULL OR kind = of_kind)
        AND (of_action IS NULL OR action = of_action)
        AND (privileged OR NOT only_privileged)
$$;
