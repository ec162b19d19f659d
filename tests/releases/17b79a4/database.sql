-- Written by scripts/add-release. Its people are made up, and its secrets guard nothing.

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE FUNCTION public.create_decision_partition(day date) RETURNS void
    LANGUAGE plpgsql
    AS $$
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

CREATE FUNCTION public.grant_flags(global boolean, privileged boolean, suspended boolean, last_sign_of_life timestamp with time zone, dormant_before timestamp with time zone) RETURNS text[]
    LANGUAGE sql IMMUTABLE
    AS $$
    SELECT array_remove(ARRAY[
        CASE WHEN global OR privileged THEN 'privileged' END,
        CASE WHEN global THEN 'global' END,
        CASE WHEN last_sign_of_life < dormant_before THEN 'dormant' END,
        CASE WHEN suspended THEN 'suspended' END
    ], NULL)
$$;

CREATE FUNCTION public.refuse_while_held() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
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

SET default_tablespace = '';

CREATE TABLE public.decisions (
    "time" timestamp with time zone NOT NULL,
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
    unknown_user text,
    request_id text,
    end_user_ip inet,
    peer_ip inet
)
PARTITION BY RANGE ("time");

CREATE FUNCTION public.select_decisions(of_user uuid, of_user_id text, of_teams uuid[], of_team_id text, of_type text, of_id text, of_key uuid, of_allowed boolean, of_kind text, of_action text, only_privileged boolean) RETURNS SETOF public.decisions
    LANGUAGE sql STABLE
    AS $$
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

SET default_table_access_method = heap;

CREATE TABLE public._sqlx_migrations (
    version bigint NOT NULL,
    description text NOT NULL,
    installed_on timestamp with time zone DEFAULT now() NOT NULL,
    success boolean NOT NULL,
    checksum bytea NOT NULL,
    execution_time bigint NOT NULL
);

CREATE TABLE public.changes (
    revision bigint NOT NULL,
    "time" timestamp with time zone NOT NULL,
    actor_user uuid,
    actor_key uuid,
    kind text NOT NULL,
    user_key uuid,
    team_key uuid,
    resource_type text,
    resource_id text COLLATE pg_catalog."C",
    body text NOT NULL,
    personal text,
    reason text,
    personal_digest bytea,
    reason_digest bytea,
    hash bytea NOT NULL
);

CREATE TABLE public.consents (
    user_key uuid NOT NULL,
    purpose text NOT NULL COLLATE pg_catalog."C",
    give_time timestamp with time zone NOT NULL
);

CREATE TABLE public.decision_writers (
    writer uuid NOT NULL,
    batch bigint NOT NULL,
    write_time timestamp with time zone NOT NULL
)
WITH (fillfactor='10');

CREATE TABLE public.decisions_20261124 (
    "time" timestamp with time zone NOT NULL,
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
    unknown_user text,
    request_id text,
    end_user_ip inet,
    peer_ip inet
);

CREATE TABLE public.decisions_20261224 (
    "time" timestamp with time zone NOT NULL,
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
    unknown_user text,
    request_id text,
    end_user_ip inet,
    peer_ip inet
);

CREATE TABLE public.erasures (
    user_key uuid NOT NULL,
    "time" timestamp with time zone NOT NULL,
    known_revision bigint NOT NULL,
    pending jsonb
);

CREATE TABLE public.exclusions (
    name text NOT NULL COLLATE pg_catalog."C",
    description text NOT NULL,
    roles jsonb NOT NULL
);

CREATE TABLE public.grant_uses (
    user_key uuid NOT NULL,
    team_key uuid NOT NULL,
    role_key integer NOT NULL,
    resource_type text NOT NULL COLLATE pg_catalog."C",
    resource_id text NOT NULL COLLATE pg_catalog."C",
    action text NOT NULL COLLATE pg_catalog."C",
    "time" timestamp with time zone NOT NULL
)
WITH (fillfactor='80');

CREATE TABLE public.grant_uses_progress (
    only_row boolean DEFAULT true NOT NULL,
    "time" timestamp with time zone NOT NULL,
    CONSTRAINT grant_uses_progress_only_row_check CHECK (only_row)
);

CREATE TABLE public.resource_grants (
    user_key uuid NOT NULL,
    resource_type text NOT NULL COLLATE pg_catalog."C",
    resource_id text NOT NULL COLLATE pg_catalog."C",
    role_key integer NOT NULL,
    team_key uuid NOT NULL,
    expire_time timestamp with time zone,
    granted_by_user uuid,
    granted_by_key uuid,
    grant_time timestamp with time zone NOT NULL
);

CREATE TABLE public.team_members (
    user_key uuid NOT NULL,
    team_key uuid,
    role_key integer NOT NULL,
    expire_time timestamp with time zone,
    granted_by_user uuid,
    granted_by_key uuid,
    grant_time timestamp with time zone NOT NULL
);

CREATE VIEW public.grants AS
 SELECT team_members.user_key,
    team_members.team_key,
    (NULL::text COLLATE "C") AS resource_type,
    (NULL::text COLLATE "C") AS resource_id,
    team_members.role_key,
    team_members.expire_time,
    team_members.granted_by_user,
    team_members.granted_by_key,
    team_members.grant_time
   FROM public.team_members
UNION ALL
 SELECT resource_grants.user_key,
    resource_grants.team_key,
    resource_grants.resource_type,
    resource_grants.resource_id,
    resource_grants.role_key,
    resource_grants.expire_time,
    resource_grants.granted_by_user,
    resource_grants.granted_by_key,
    resource_grants.grant_time
   FROM public.resource_grants;

CREATE VIEW public.grants_with_use AS
 SELECT grants.user_key,
    grants.team_key,
    grants.resource_type,
    grants.resource_id,
    grants.role_key,
    grants.expire_time,
    grants.granted_by_user,
    grants.granted_by_key,
    grants.grant_time,
    uses.last_use_time,
    uses.actions
   FROM public.grants,
    LATERAL ( SELECT max(grant_uses."time") AS last_use_time,
            array_agg(grant_uses.action) AS actions
           FROM public.grant_uses
          WHERE ((grant_uses.user_key = grants.user_key) AND (grant_uses.team_key = COALESCE(grants.team_key, '00000000-0000-0000-0000-000000000000'::uuid)) AND (grant_uses.role_key = grants.role_key) AND (grant_uses.resource_type = COALESCE(grants.resource_type, ''::text)) AND (grant_uses.resource_id = COALESCE(grants.resource_id, ''::text)))) uses;

CREATE TABLE public.head (
    only_row boolean DEFAULT true NOT NULL,
    revision bigint NOT NULL,
    hash bytea NOT NULL,
    trimmed_revision bigint NOT NULL,
    trimmed_hash bytea NOT NULL,
    CONSTRAINT head_only_row_check CHECK (only_row)
)
WITH (fillfactor='10');

CREATE TABLE public.invitations (
    id uuid NOT NULL,
    team_key uuid NOT NULL,
    email text NOT NULL,
    folded_email text NOT NULL COLLATE pg_catalog."C",
    role_key integer NOT NULL,
    role_name text NOT NULL,
    role_expire_time timestamp with time zone,
    status text NOT NULL,
    revoke_cause text,
    created_by_user uuid,
    created_by_key uuid,
    accepted_by uuid,
    ttl_millis bigint NOT NULL,
    create_time timestamp with time zone NOT NULL,
    expire_time timestamp with time zone NOT NULL,
    end_time timestamp with time zone,
    CONSTRAINT invitations_check CHECK (((status = 'pending'::text) = (end_time IS NULL))),
    CONSTRAINT invitations_status_check CHECK ((status = ANY (ARRAY['pending'::text, 'accepted'::text, 'declined'::text, 'revoked'::text, 'expired'::text])))
);

CREATE TABLE public.link_tokens (
    hash bytea NOT NULL,
    mail_id uuid NOT NULL
);

CREATE TABLE public.outbox (
    id uuid NOT NULL,
    kind text NOT NULL,
    invitation_id uuid,
    user_key uuid,
    recipient text NOT NULL,
    status text NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    next_attempt_time timestamp with time zone DEFAULT now() NOT NULL,
    error text DEFAULT ''::text NOT NULL,
    send_time timestamp with time zone,
    expire_time timestamp with time zone NOT NULL,
    CONSTRAINT outbox_check CHECK (((invitation_id IS NULL) <> (user_key IS NULL))),
    CONSTRAINT outbox_status_check CHECK ((status = ANY (ARRAY['not_requested'::text, 'queued'::text, 'sent'::text, 'failed'::text, 'cancelled'::text])))
);

CREATE TABLE public.permissions (
    name text NOT NULL COLLATE pg_catalog."C",
    description text NOT NULL,
    owner_only boolean NOT NULL,
    implies jsonb NOT NULL
);

CREATE TABLE public.rate_counters (
    key bytea NOT NULL,
    count integer NOT NULL,
    window_end timestamp with time zone NOT NULL
);

CREATE TABLE public.resources (
    type text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    team_key uuid NOT NULL,
    owner_key uuid,
    classification text NOT NULL,
    subject_key uuid,
    purpose text,
    CONSTRAINT resources_check CHECK (((subject_key IS NULL) = (purpose IS NULL)))
);

CREATE TABLE public.review_campaigns (
    id uuid NOT NULL,
    name text NOT NULL,
    trigger text NOT NULL,
    period text,
    team_key uuid,
    role_keys integer[] NOT NULL,
    role_names text[] NOT NULL,
    created_by_user uuid,
    created_by_key uuid,
    create_time timestamp with time zone NOT NULL,
    due_time timestamp with time zone NOT NULL,
    close_time timestamp with time zone,
    filled boolean DEFAULT false NOT NULL,
    CONSTRAINT review_campaigns_trigger_check CHECK ((trigger = ANY (ARRAY['manual'::text, 'schedule'::text, 'policy_change'::text])))
);

CREATE TABLE public.review_items (
    campaign_id uuid NOT NULL,
    number bigint NOT NULL,
    user_key uuid NOT NULL,
    team_key uuid,
    resource_type text,
    resource_id text,
    role_key integer NOT NULL,
    role_name text NOT NULL,
    expire_time timestamp with time zone,
    granted_by_user uuid,
    granted_by_key uuid,
    grant_time timestamp with time zone NOT NULL,
    last_use_time timestamp with time zone,
    flags text[] NOT NULL,
    outcome text DEFAULT 'pending'::text NOT NULL,
    reviewer_user uuid,
    reviewer_key uuid,
    review_time timestamp with time zone,
    note text,
    CONSTRAINT review_items_outcome_check CHECK ((outcome = ANY (ARRAY['pending'::text, 'kept'::text, 'revoked'::text, 'gone'::text])))
);

CREATE TABLE public.roles (
    key integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    description text NOT NULL,
    scope text NOT NULL,
    level integer NOT NULL,
    clearance text NOT NULL,
    inherits jsonb NOT NULL,
    permissions jsonb NOT NULL,
    every_permission boolean NOT NULL,
    CONSTRAINT roles_scope_check CHECK ((scope = ANY (ARRAY['team'::text, 'global'::text])))
);

CREATE TABLE public.service_keys (
    id uuid NOT NULL,
    hash bytea NOT NULL,
    name text NOT NULL,
    scopes text[] NOT NULL,
    create_time timestamp with time zone NOT NULL,
    expire_time timestamp with time zone,
    revoke_time timestamp with time zone
);

CREATE TABLE public.sign_ins (
    id uuid NOT NULL,
    hash bytea NOT NULL,
    user_key uuid NOT NULL,
    ip text NOT NULL,
    device text NOT NULL,
    create_time timestamp with time zone NOT NULL,
    last_use_time timestamp with time zone NOT NULL,
    idle_expire_time timestamp with time zone NOT NULL,
    expire_time timestamp with time zone NOT NULL
);

CREATE TABLE public.teams (
    key uuid NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    settings jsonb NOT NULL,
    billing jsonb NOT NULL,
    create_time timestamp with time zone NOT NULL,
    delete_time timestamp with time zone
);

CREATE TABLE public.users (
    key uuid NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    email text,
    folded_email text COLLATE pg_catalog."C",
    display_name text NOT NULL,
    profile jsonb NOT NULL,
    password_hash text,
    suspended boolean NOT NULL,
    create_time timestamp with time zone NOT NULL,
    password_version integer DEFAULT 0 NOT NULL
);

ALTER TABLE ONLY public.decisions ATTACH PARTITION public.decisions_20261124 FOR VALUES FROM ('2026-11-24 00:00:00+00') TO ('2026-11-25 00:00:00+00');

ALTER TABLE ONLY public.decisions ATTACH PARTITION public.decisions_20261224 FOR VALUES FROM ('2026-12-24 00:00:00+00') TO ('2026-12-25 00:00:00+00');

INSERT INTO public._sqlx_migrations VALUES
	(1, 'core', '2026-12-24 19:17:40.099002+00', true, '\x7ca10dc74fd6ed6190a3a42f26cc1962228153297c93211026ca46253b97df97a0ec3886d15d57ceccdb4be083b5b257', 15307228),
	(2, 'decisions', '2026-12-24 19:17:40.114937+00', true, '\x414ecd60b74826df1d03fa4bc3ea32056abe3649fdd1f0ee54ec55c3bf0409e1df1ce9e92d879b6e5b83741d5234df3f', 2219189),
	(3, 'identity', '2026-12-24 19:17:40.117406+00', true, '\xaed6e326b2270129d8de3fc889f884eef19af4a6fea6d836414ad21c89423e8a0636fd2fb88dfb413622c9ba8b80892a', 7097700),
	(4, 'reviews', '2026-12-24 19:17:40.124829+00', true, '\x28fb81b851ce6f06ce4c58fe26c5b235bfdc5ba92297cb40470bc3a58d954a4122821db97cf94fa09a41a02b351d9f50', 6620329);

INSERT INTO public.changes VALUES
	(6, '2026-11-24 19:17:40.753929+00', NULL, NULL, 'log.day_dropped', NULL, NULL, NULL, NULL, '{"event":{"kind":"log.day_dropped","user":null,"team":null,"before":null,"after":{"day":"2025-11-19"}}}', NULL, NULL, NULL, NULL, '\x9d4303148cdfab62eb9dfeafbd8f847a29877ffa5b487e67e0a88ed20f3447c9'),
	(7, '2026-11-24 19:17:40.764283+00', NULL, NULL, 'log.trimmed', NULL, NULL, NULL, NULL, '{"event":{"kind":"log.trimmed","user":null,"team":null,"before":null,"after":{"hash":"b8fe8c4883df4b065e2a8cd92f29b280fb0ab9381d6e1a1e65e97e41d19e7868","revision":5}}}', NULL, NULL, NULL, NULL, '\xd9dd2757ad4bbaf46b51c5a401769872f03086539dcae18b8d65ace3d54221aa'),
	(8, '2026-11-24 19:17:40.810088+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', NULL, NULL, NULL, '{"user":{"user":"4bc175d9-081e-45a8-8afa-a2f0f9ba6719","before":null,"after":{"suspended":false}}}', '2e0b144807c5454f92fb274cd72e3f77{"before":null,"after":{"id":"bob","email":"bob@example.com","display_name":"Bob Roy","profile":{}}}', NULL, '\xa0ad1420a021f647634d259cdb1578a3ea10c5b52b69d13d4d9ff387fcbafbd0', NULL, '\x87a1d1b8762cc1bec19e6b5d9e741179c709030f18dc2475207afad9bb7c72bc'),
	(9, '2026-11-24 19:17:40.837581+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', NULL, NULL, NULL, '{"user":{"user":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","before":null,"after":{"suspended":false}}}', '53bf9a7c278b1866f1748a8397b2ea64{"before":null,"after":{"id":"cam","email":null,"display_name":"","profile":{}}}', NULL, '\xbe8af117a064529455eec0d93982b52ba8aa2d917a25c0c45b84e9ff6b8a6a73', NULL, '\xd6f52b21eabdab28669311c46b2fa0e3bd6b5c460c0718ef8787fd7e44a9e6f0'),
	(10, '2026-11-24 19:17:40.86466+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', 'd4f3d7c7-7207-4230-9494-af3caaab35d3', NULL, NULL, NULL, '{"user":{"user":"d4f3d7c7-7207-4230-9494-af3caaab35d3","before":null,"after":{"suspended":false}}}', 'f529c1cdf9b412e9c8c201f1e2a88e83{"before":null,"after":{"id":"dee","email":null,"display_name":"","profile":{}}}', NULL, '\x193fe082afcd93b7313b440b24178bebbc60be0976c93b35862bfcffd01c9ba8', NULL, '\xe976ae6cf7490058f2bb0124fd2b540025e9f7831cb851a2f88cdebfc1c688be'),
	(11, '2026-11-24 19:17:40.891327+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', 'aa331150-f1c7-4b75-8132-19ee8e8f08f3', NULL, NULL, NULL, '{"user":{"user":"aa331150-f1c7-4b75-8132-19ee8e8f08f3","before":null,"after":{"suspended":false}}}', 'b8d5d9c10547bdc43aa2fef19bdf2f95{"before":null,"after":{"id":"eve","email":null,"display_name":"","profile":{}}}', NULL, '\x91c3f6b773c7d32cd9c27f0ee504db51eca3df9c339bba7bb72d4587e5beeb0e', NULL, '\xc8a563b1d465d3d54bc23e5a84d5c0f30ce253f6795143342b5819e763b0cf1c'),
	(12, '2026-11-24 19:17:40.918239+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', '5853e3c2-68be-4f6b-96ad-7f2783838cb2', NULL, NULL, NULL, '{"user":{"user":"5853e3c2-68be-4f6b-96ad-7f2783838cb2","before":null,"after":{"suspended":false}}}', 'fe75c7445a5b5699eac0b85c421ae2c9{"before":null,"after":{"id":"fay","email":null,"display_name":"","profile":{}}}', NULL, '\xf4166e27a4e4e836ea6835e060dbdfdd7280683015cd33f8af6024604e4bbc20', NULL, '\x793d99491efec44414818d308a1559502ebf2f1b0f0548737c17c5e0c065e57c'),
	(13, '2026-11-24 19:17:40.944426+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', '50ec084d-55a0-46a8-9cb6-77a6c2f0d68e', NULL, NULL, NULL, '{"user":{"user":"50ec084d-55a0-46a8-9cb6-77a6c2f0d68e","before":null,"after":{"suspended":false}}}', 'ee0295cb152c6e3cabef7100a2abe361{"before":null,"after":{"id":"gus","email":null,"display_name":"","profile":{}}}', NULL, '\x84f824156a716aa3074561ce45c2c4c8b4631a1306dfd4a5a4c378e3766cdb63', NULL, '\x389ec6e2119cc8fb0e09f515bdba0e6124c93f3a4b1e08adbd44e396983aaf8e'),
	(14, '2026-11-24 19:17:40.970035+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', 'b4662ddf-706f-4467-ab1b-cdf4ce61ca8a', NULL, NULL, NULL, '{"user":{"user":"b4662ddf-706f-4467-ab1b-cdf4ce61ca8a","before":null,"after":{"suspended":false}}}', 'ad58dd11e5e4cc7f16cb7f5c7a427be6{"before":null,"after":{"id":"kim","email":null,"display_name":"","profile":{}}}', NULL, '\xb6b2e7a7235e9804491c0364c711da65c6493932367925e73045272b4aa84599', NULL, '\x2370d782b68e47f334f0ec8f6e5876e47613d2fd498e608ffd83f9fb62ad9696'),
	(15, '2026-11-24 19:17:40.996953+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', '057d8285-07fd-4118-98d0-24aaf575e39e', NULL, NULL, NULL, '{"user":{"user":"057d8285-07fd-4118-98d0-24aaf575e39e","before":null,"after":{"suspended":false}}}', '87a2ab9ff6d17c5ef28ada89dbfac470{"before":null,"after":{"id":"root","email":null,"display_name":"","profile":{}}}', NULL, '\x167bf59f3f6ab5f54f0af616b1b7805a8e580dde61efedece7bd3448e035bdfe', NULL, '\x9939d03286a5202374859f9dfd3b558a0fd4e6e0e7034292b255c804e9f653dd'),
	(16, '2026-11-24 19:17:41.024458+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', '0b8abe28-a2df-47da-8ac9-1cf40a66987a', NULL, NULL, NULL, '{"user":{"user":"0b8abe28-a2df-47da-8ac9-1cf40a66987a","before":null,"after":{"suspended":false}}}', 'c0702c67cf12407496b112ad57a57dd2{"before":null,"after":{"id":"sam","email":null,"display_name":"","profile":{}}}', NULL, '\xc9dd6e07a7acdf5d1309c112bad558b8a866e3fb0bad6c14d3d98c3a5aeddc88', NULL, '\xb0672d4773ebf8cacdccf64728bc9b9eff59810a4c14a4fc29eff955c823d200'),
	(17, '2026-11-24 19:17:41.050986+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', '3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188', NULL, NULL, NULL, '{"user":{"user":"3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188","before":null,"after":{"suspended":false}}}', '73fb3b73a99a3c958568c7a4de505781{"before":null,"after":{"id":"tom","email":null,"display_name":"","profile":{}}}', NULL, '\xf91a5e216c438cea19375fb67f2c8f1765d355e3da92d7ade43022494bed0a1c', NULL, '\x2e0d4cf490e9fac72559f5759d7612fdb3c6f687647da0040ef83d58a7b16e39'),
	(18, '2026-11-24 19:17:41.077155+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'team.created', NULL, 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, '{"team":{"team":"a519373d-6e96-44ec-ab44-70da63fc0b7d","before":null,"after":{"id":"globex"}}}', 'c729e276264b6724347b87744d439d6f{"before":null,"after":{"name":"Globex","settings":{},"billing":{}}}', NULL, '\xcf694c1aee91e657d553ac6c184df3c1ee2d380e5aa5c539a834c1aeac22d604', NULL, '\x1bd558dac1f0cf0447cb56184858f83e1948130caf6af1f5e53b85a0bfc334c1'),
	(19, '2026-11-24 19:17:41.077155+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '5853e3c2-68be-4f6b-96ad-7f2783838cb2', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, '{"grant":{"user":"5853e3c2-68be-4f6b-96ad-7f2783838cb2","team":"a519373d-6e96-44ec-ab44-70da63fc0b7d","role":5,"role_name":"owner","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\x8767670079971159ba9de71a7c5c43d15e8e7202a88c4c496b2e00093d38342d'),
	(20, '2026-11-24 19:17:41.105305+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"4bc175d9-081e-45a8-8afa-a2f0f9ba6719","team":"439ea7c3-14a8-402f-b72c-002324956981","role":1,"role_name":"admin","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\x5efef1069130cef1e531afa28a3cc5df2e24695cc5cd76c8c6d72ce7db850300'),
	(21, '2026-11-24 19:17:41.131179+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","team":"439ea7c3-14a8-402f-b72c-002324956981","role":3,"role_name":"guest","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\xc5197b1a1610073f7beb84980eb2fc7186fcd1e041ccaf589a5760aec9b8d992'),
	(22, '2026-11-24 19:17:41.158025+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '5853e3c2-68be-4f6b-96ad-7f2783838cb2', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"5853e3c2-68be-4f6b-96ad-7f2783838cb2","team":"439ea7c3-14a8-402f-b72c-002324956981","role":3,"role_name":"guest","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\x00b727418e7658e2b420cd409630e5261c0291d263a055d9b87c611b0226eee1'),
	(23, '2026-11-24 19:17:41.186113+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188","team":"439ea7c3-14a8-402f-b72c-002324956981","role":3,"role_name":"guest","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\xf7424ca05b2f0830957503c20a553ced862b4c5bfe3f362f987bb3d262d7cb4c'),
	(24, '2026-11-24 19:17:41.211969+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', 'aa331150-f1c7-4b75-8132-19ee8e8f08f3', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"aa331150-f1c7-4b75-8132-19ee8e8f08f3","team":"439ea7c3-14a8-402f-b72c-002324956981","role":4,"role_name":"member","before":null,"after":{"expire_time":"2026-11-25T19:17:41.202526Z"}}}', NULL, NULL, NULL, NULL, '\xf6fa76c320e0b66419721066e0ee008780f4875029a7569604277cb545f6f24b'),
	(25, '2026-11-24 19:17:41.237085+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', 'aa331150-f1c7-4b75-8132-19ee8e8f08f3', NULL, NULL, NULL, '{"grant":{"user":"aa331150-f1c7-4b75-8132-19ee8e8f08f3","team":null,"role":2,"role_name":"billing_manager","before":null,"after":{"expire_time":"2026-11-25T19:17:41.227717Z"}}}', NULL, NULL, NULL, NULL, '\xb667ca7b0fb64c4ade35865b12ffe68971f59cf59db1105dbb2e969228a6b0ac'),
	(26, '2026-11-24 19:17:41.26611+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'roadmap', '{"resource":{"resource":{"type":"project","id":"roadmap"},"before":null,"after":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","classification":"internal"}}}', NULL, NULL, NULL, NULL, '\xf6857a311c2503f7a233ab718abe28ae31c4e794247fd7db825e2763770946cb'),
	(27, '2026-11-24 19:17:41.26611+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'merger', '{"resource":{"resource":{"type":"project","id":"merger"},"before":null,"after":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":null,"classification":"restricted"}}}', NULL, NULL, NULL, NULL, '\xbefed959587a5a33270edada1eb3a973b0239702930bd41b80f5eb4c52c432bd'),
	(28, '2026-11-24 19:17:41.290286+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'key.created', NULL, NULL, NULL, NULL, '{"key":{"hash":"aecbe2d76872b811cbd8e6f0619e68f709ee2d4f1ad56038157877beac910c99","before":null,"after":{"id":"555f0d31-c6a8-455f-bd95-83656af04aca","name":"lapsed","scopes":["check"],"create_time":"2026-11-24T19:17:41.290286Z","expire_time":"2026-11-25T19:17:41.281026Z","revoke_time":null}}}', NULL, NULL, NULL, NULL, '\x0cca72f49aa3c3b8bdf041c9c1121863ea621f48db10c8f97731c5a2717c0ec6'),
	(29, '2026-11-24 19:17:41.298443+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource_grant.created', '3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188', '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'merger', '{"share":{"user":"3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188","team":"439ea7c3-14a8-402f-b72c-002324956981","resource":{"type":"project","id":"merger"},"role":8,"role_name":"viewer","before":null,"after":{"expire_time":"2026-11-25T19:17:41.281026Z"}}}', NULL, NULL, NULL, NULL, '\x2e315444d7b6ec736623b1fb11457145f0781ac6cd6dee1b1efd6467d1a17225'),
	(30, '2026-11-24 19:17:41.32104+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'invitation.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.created","user":null,"team":"439ea7c3-14a8-402f-b72c-002324956981","before":null,"after":{"expire_time":"2026-11-26T19:17:41.321040Z","invitation_id":"b16ea79c-a2bf-443e-9d66-0154305ed839","role_expire_time":null,"role_name":"viewer","status":"pending"}}}', 'c17542e922cc3786d5b2c1923766b603{"email":"slow@example.com"}', NULL, '\x14494276ae43c6318b4039a0d3745bc22d17c26f6e14a0670d693ba696681593', NULL, '\x6254dbbbf53b473841cb557e989c06742c45b99e969eea84e15fdda85f646c5b'),
	(31, '2026-11-24 19:17:41.362377+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'invitation.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.created","user":null,"team":"439ea7c3-14a8-402f-b72c-002324956981","before":null,"after":{"expire_time":"2026-11-26T19:17:41.362377Z","invitation_id":"1c4af770-f490-4935-861c-6c128768e4dc","role_expire_time":null,"role_name":"viewer","status":"pending"}}}', '451d1bf225d963365abd2fc9516d3488{"email":"late@example.com"}', NULL, '\x980d54701772e26da4b746716d3d6f6f9f8a6571242baff21ea8d6654fbb1c27', NULL, '\x736d130366169aba8bf739118d3e734d328a460d547b3fe6130e0f7263c53a23'),
	(32, '2026-12-24 19:17:41.728918+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'key.created', NULL, NULL, NULL, NULL, '{"key":{"hash":"56d602dd54f848a944eeaab4fd8aa7366790ba697874c0507043cd54bf10dd47","before":null,"after":{"id":"66ae64a1-9c48-4b77-b727-42ff084be3cd","name":"gateway","scopes":["check"],"create_time":"2026-12-24T19:17:41.728918Z","expire_time":"2200-01-01T00:00:00Z","revoke_time":null}}}', NULL, NULL, NULL, NULL, '\x60402982b0c41afaa69145d5928d85ba897774a797b07db1c0350c6b2b4217fc'),
	(33, '2026-12-24 19:17:41.754086+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'key.created', NULL, NULL, NULL, NULL, '{"key":{"hash":"3c426078af0b52d81f70a1633163ff410825794b46b318c392b7fc4aaf730bf2","before":null,"after":{"id":"6c902f01-23d0-4b9b-9754-806abf580223","name":"backend","scopes":["resources","delegate","mailer"],"create_time":"2026-12-24T19:17:41.754086Z","expire_time":null,"revoke_time":null}}}', NULL, NULL, NULL, NULL, '\xe342f26ed14bfe110a2e752ceba26efa21d8a5911db05f86ada0183bab6cf2e3'),
	(34, '2026-12-24 19:17:41.77701+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'key.created', NULL, NULL, NULL, NULL, '{"key":{"hash":"5021c1dfcf8a44ca4ff24f4888c0f0194080203d2a38eb593c37935399f7564e","before":null,"after":{"id":"8d6470d4-d107-400c-bbe1-9d35c287caed","name":"auditor","scopes":["audit"],"create_time":"2026-12-24T19:17:41.777010Z","expire_time":null,"revoke_time":null}}}', NULL, NULL, NULL, NULL, '\xf630fea5ea34f4fe9c1f21ff63a731df9583abc7f4b570c3620f6733d01db0a0'),
	(35, '2026-12-24 19:17:41.799785+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'key.created', NULL, NULL, NULL, NULL, '{"key":{"hash":"ae639618580866316905e8e0ba6be1a88a161de1053ffec6a0bfac45e5199464","before":null,"after":{"id":"9f787024-b0a2-435d-81ca-bfd9ef79418d","name":"auditor","scopes":["audit"],"create_time":"2026-12-24T19:17:41.799785Z","expire_time":null,"revoke_time":null}}}', NULL, NULL, NULL, NULL, '\x2fc23f19e7f3e888593b826aa776b0f96f80df3b8c197111b7f5fe459b732de4'),
	(36, '2026-12-24 19:17:41.799785+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'key.updated', NULL, NULL, NULL, NULL, '{"key":{"hash":"5021c1dfcf8a44ca4ff24f4888c0f0194080203d2a38eb593c37935399f7564e","before":{"id":"8d6470d4-d107-400c-bbe1-9d35c287caed","name":"auditor","scopes":["audit"],"create_time":"2026-12-24T19:17:41.777010Z","expire_time":null,"revoke_time":null},"after":{"id":"8d6470d4-d107-400c-bbe1-9d35c287caed","name":"auditor","scopes":["audit"],"create_time":"2026-12-24T19:17:41.777010Z","expire_time":"2026-12-24T20:17:41.799785Z","revoke_time":null}}}', NULL, NULL, NULL, NULL, '\xb5883c2de8a1f8e3880bcaf150797dfd040287f82235ba1546c7eb53a5bed3c2'),
	(37, '2026-12-24 19:17:41.822474+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'key.revoked', NULL, NULL, NULL, NULL, '{"key":{"hash":"5021c1dfcf8a44ca4ff24f4888c0f0194080203d2a38eb593c37935399f7564e","before":{"id":"8d6470d4-d107-400c-bbe1-9d35c287caed","name":"auditor","scopes":["audit"],"create_time":"2026-12-24T19:17:41.777010Z","expire_time":"2026-12-24T20:17:41.799785Z","revoke_time":null},"after":{"id":"8d6470d4-d107-400c-bbe1-9d35c287caed","name":"auditor","scopes":["audit"],"create_time":"2026-12-24T19:17:41.777010Z","expire_time":"2026-12-24T20:17:41.799785Z","revoke_time":"2026-12-24T19:17:41.822474Z"}}}', NULL, 'b86f33fe413187cd98c85521ad80324eleaked', NULL, '\x572d6905c30415f20ddce7a27ffdc4f0840a9fa15b7dd24e551da5bcbe64d3c3', '\x998142202de4e3c7266135a824267c877ce3faf2e937b7482ec6cbe391865d6b'),
	(38, '2026-12-24 19:17:41.833801+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.updated', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', NULL, NULL, NULL, '{"user":{"user":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","before":{"suspended":false},"after":{"suspended":false}}}', 'b68e9f8382d0c780989ebf9361a06a50{"before":{"id":"cam","email":null,"display_name":"","profile":{}},"after":{"id":"cam","email":"Cam@Example.com","display_name":"Cam Müller","profile":{"desk":12,"languages":["de","en"]}}}', NULL, '\x63d1ec8d470b482eccdc7da81df611975174e0280d3c75d030b3ab783e9cfd6b', NULL, '\x50ac4f8c737a41cf8d232d689815ad08030f7534ede920a0572380b713fcf73d'),
	(39, '2026-12-24 19:17:41.84154+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'team.updated', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"team":{"team":"439ea7c3-14a8-402f-b72c-002324956981","before":{"id":"acme"},"after":{"id":"acme"}}}', '9c149abc90ec225008bc745918fbebc2{"before":{"name":"Acme Ltd","settings":{},"billing":{}},"after":{"name":"Acme Ltd","settings":{"theme":"dark"},"billing":{"plan":"pro","seats":25}}}', NULL, '\xf1f63b2888f3cba88f0207f4697f4a40d1c23852e21a3b86aa15cf7e9f552cef', NULL, '\xf0b92aeb3a03aeaab6fb7ba94e8a4ca223a1e64bc4f8cd23a331cdc90b9af19b'),
	(40, '2026-12-24 19:17:41.863727+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'team.created', NULL, '6bdc4ad0-5b47-40ba-aa28-cfea6b5c3e87', NULL, NULL, '{"team":{"team":"6bdc4ad0-5b47-40ba-aa28-cfea6b5c3e87","before":null,"after":{"id":"closed"}}}', '5953100013cb6a8fc9c8df2d7e548a7a{"before":null,"after":{"name":"Closed Inc","settings":{},"billing":{}}}', NULL, '\x5e6f4739303a7cef2d9c2eccea6f37f365c9a7f0d81c9c594e7a5963c719b1b5', NULL, '\xc81ce6f4d85009aa67d5880a5d38beb485ef5d84fe449487a8d396be360f2f40'),
	(41, '2026-12-24 19:17:41.863727+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '5853e3c2-68be-4f6b-96ad-7f2783838cb2', '6bdc4ad0-5b47-40ba-aa28-cfea6b5c3e87', NULL, NULL, '{"grant":{"user":"5853e3c2-68be-4f6b-96ad-7f2783838cb2","team":"6bdc4ad0-5b47-40ba-aa28-cfea6b5c3e87","role":5,"role_name":"owner","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\x3a0ffab81af9dc9aa8bef4aca2a87345a2613a4d9671800cbfef389fdf01f853'),
	(42, '2026-12-24 19:17:41.888994+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.deleted', '5853e3c2-68be-4f6b-96ad-7f2783838cb2', '6bdc4ad0-5b47-40ba-aa28-cfea6b5c3e87', NULL, NULL, '{"grant":{"user":"5853e3c2-68be-4f6b-96ad-7f2783838cb2","team":"6bdc4ad0-5b47-40ba-aa28-cfea6b5c3e87","role":5,"role_name":"owner","before":{"expire_time":null},"after":null}}', NULL, '4ed4f17949f61b38c6cbea9379cdda65contract ended', NULL, '\xfb39c4383c101ab7d8e50a9d1b2354311b2b4a83b019e982f9f2ac763bde385b', '\x6e75f898071f888bb0cd4b0abff4d9591e44f1d6fd94c4238ed2153415fe82ec'),
	(43, '2026-12-24 19:17:41.888994+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'team.deleted', NULL, '6bdc4ad0-5b47-40ba-aa28-cfea6b5c3e87', NULL, NULL, '{"team":{"team":"6bdc4ad0-5b47-40ba-aa28-cfea6b5c3e87","before":{"id":"closed"},"after":null}}', 'fce359fb113506c85a14941422b59763{"before":{"name":"Closed Inc","settings":{},"billing":{}},"after":null}', '4ed4f17949f61b38c6cbea9379cdda65contract ended', '\x8339ed8e927bdaf366daccb249338f9078a8bca7085253d194937354141dc5a3', '\xfb39c4383c101ab7d8e50a9d1b2354311b2b4a83b019e982f9f2ac763bde385b', '\x746881394e48387758848829fd7afd588f04171b7ea446aa333904edd26270ed'),
	(44, '2026-12-24 19:17:41.916041+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', 'cad21239-79f6-4b80-9b5a-45a83fee07be', NULL, NULL, NULL, '{"user":{"user":"cad21239-79f6-4b80-9b5a-45a83fee07be","before":null,"after":{"suspended":false}}}', '147d69e0b0bae9ec8aff3fda2daa5b07{"before":null,"after":{"id":"ida","email":"ida@example.com","display_name":"Ødegård, Ida","profile":{}}}', '49c1b820592339fd6d9f0e05370d7db4import of members.csv', '\xe8ff0e4f30a26ca7154683ce9bacac7f73962edec934f1b6374c7f83318b02ac', '\x2aa27e0e52b06ed2a9f9db1445052a24c06d7f84547017fa5313067a3cc178a1', '\x5d512113b3f15de39777f1782e8457d9d192635f92b2a42d7ed444692222f9b3'),
	(45, '2026-12-24 19:17:41.916041+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'team.created', NULL, 'aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32', NULL, NULL, '{"team":{"team":"aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32","before":null,"after":{"id":"initech"}}}', '59f894b24ecdbd26da652e1f6138cf59{"before":null,"after":{"name":"initech","settings":{},"billing":{}}}', '49c1b820592339fd6d9f0e05370d7db4import of members.csv', '\x0ee1dc3420401829d05739c31dbbb0c2dd53e73eab6284afce59df7264122834', '\x2aa27e0e52b06ed2a9f9db1445052a24c06d7f84547017fa5313067a3cc178a1', '\xf4a3073cb6f481e2ac7b0c4a83cd8f745f5e89eda694cd73a6eb35cbe195b596'),
	(46, '2026-12-24 19:17:41.916041+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', 'cad21239-79f6-4b80-9b5a-45a83fee07be', 'aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32', NULL, NULL, '{"grant":{"user":"cad21239-79f6-4b80-9b5a-45a83fee07be","team":"aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32","role":5,"role_name":"owner","before":null,"after":{"expire_time":null}}}', NULL, '49c1b820592339fd6d9f0e05370d7db4import of members.csv', NULL, '\x2aa27e0e52b06ed2a9f9db1445052a24c06d7f84547017fa5313067a3cc178a1', '\xf7d46cda3fd6feea756855c5a8a4091115e180bddd5705101bdae183369d8981'),
	(47, '2026-12-24 19:17:41.916041+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', 'e2fbf339-a267-4c17-ab38-316184044c82', NULL, NULL, NULL, '{"user":{"user":"e2fbf339-a267-4c17-ab38-316184044c82","before":null,"after":{"suspended":false}}}', '5e55533a6333830f6be79c5f07e4cb67{"before":null,"after":{"id":"jon","email":"jon@example.com","display_name":"Jon Park","profile":{}}}', '49c1b820592339fd6d9f0e05370d7db4import of members.csv', '\xce08f69e3eb3902f24cf11d498c709f2b941eee759da2a08bbfa176e130825b8', '\x2aa27e0e52b06ed2a9f9db1445052a24c06d7f84547017fa5313067a3cc178a1', '\x0a5302c68b6b0ec0e65534074b0cd84d23b52dd78453d8182f9889d6168542e2'),
	(48, '2026-12-24 19:17:41.916041+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', 'e2fbf339-a267-4c17-ab38-316184044c82', 'aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32', NULL, NULL, '{"grant":{"user":"e2fbf339-a267-4c17-ab38-316184044c82","team":"aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32","role":8,"role_name":"viewer","before":null,"after":{"expire_time":"2200-01-01T00:00:00Z"}}}', NULL, '49c1b820592339fd6d9f0e05370d7db4import of members.csv', NULL, '\x2aa27e0e52b06ed2a9f9db1445052a24c06d7f84547017fa5313067a3cc178a1', '\x6f19dc12c6b5732d40b53fa53865473e66e1e0a33fc96a3e67c5498c70897a28'),
	(49, '2026-12-24 19:17:41.940904+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.created', NULL, 'aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32', 'project', 'naïve', '{"resource":{"resource":{"type":"project","id":"naïve"},"before":null,"after":{"team":"aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32","owner":"cad21239-79f6-4b80-9b5a-45a83fee07be","classification":"public"}}}', NULL, '7913b1a9f632afa8593fd4aa40ca1eb2import of resources.csv', NULL, '\x1f37e5282b36190e555a75d5c46b4648c136799c97b29cb7688d3b5c862f90fc', '\x0a48eaf2633926f56042c82c465853e8f452aabc1975f84048307e111adc425f'),
	(50, '2026-12-24 19:17:41.966134+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'policy.applied', NULL, NULL, NULL, NULL, '{"policy":{"permissions":[{"key":"amend_ledgers","before":null,"after":{"description":"","owner_only":false,"implies":[]}},{"key":"amend_own_ledgers","before":null,"after":{"description":"Amend the ledgers that one keeps","owner_only":true,"implies":["amend_ledgers"]}},{"key":"read_audit","before":null,"after":{"description":"","owner_only":false,"implies":[]}},{"key":"read_ledgers","before":null,"after":{"description":"","owner_only":false,"implies":[]}}],"roles":[{"key":9,"before":null,"after":{"name":"auditor","description":"","scope":"global","level":1,"clearance":"internal","inherits":[],"permissions":["read_audit"],"every_permission":false}},{"key":10,"before":null,"after":{"name":"clerk","description":"Keeps ledgers","scope":"team","level":2,"clearance":"confidential","inherits":["viewer"],"permissions":["amend_own_ledgers","read_ledgers"],"every_permission":false}},{"key":11,"before":null,"after":{"name":"controller","description":"","scope":"team","level":1,"clearance":"internal","inherits":[],"permissions":["read_ledgers"],"every_permission":false}},{"key":12,"before":null,"after":{"name":"intern","description":"","scope":"team","level":1,"clearance":"internal","inherits":[],"permissions":["read_team"],"every_permission":false}}],"exclusions":[]}}', NULL, NULL, NULL, NULL, '\xfcbf8769489030d98ae51e92ca3c165299e92112acfe035330c4762f457ef11f'),
	(51, '2026-12-24 19:17:41.995125+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '057d8285-07fd-4118-98d0-24aaf575e39e', NULL, NULL, NULL, '{"grant":{"user":"057d8285-07fd-4118-98d0-24aaf575e39e","team":null,"role":7,"role_name":"system_admin","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\x3a1c601165e46b8d5d332c9b33859639e0e78d06ee55ea074cc415e7fe377266'),
	(52, '2026-12-24 19:17:42.017391+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '0b8abe28-a2df-47da-8ac9-1cf40a66987a', NULL, NULL, NULL, '{"grant":{"user":"0b8abe28-a2df-47da-8ac9-1cf40a66987a","team":null,"role":6,"role_name":"support_agent","before":null,"after":{"expire_time":"2200-01-01T00:00:00Z"}}}', NULL, 'bcf2fcf5c7f6e2e3007d9f01e4e994afticket 4711', NULL, '\xba1886ad68aa0466cb528dfa4cd69fc6894a32c1f28417481059f86ece95689c', '\xd3e608a1eff133e2139232328245756f90dde4a45f80a8a3d95088656a43df66'),
	(53, '2026-12-24 19:17:42.040676+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', 'd4f3d7c7-7207-4230-9494-af3caaab35d3', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"d4f3d7c7-7207-4230-9494-af3caaab35d3","team":"439ea7c3-14a8-402f-b72c-002324956981","role":10,"role_name":"clerk","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\x4364ec061acb0f03835232f4e68561d5ceb2476d79a274d24e68f8ec1d2e9715'),
	(54, '2026-12-24 19:17:42.065073+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', 'd4f3d7c7-7207-4230-9494-af3caaab35d3', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"d4f3d7c7-7207-4230-9494-af3caaab35d3","team":"439ea7c3-14a8-402f-b72c-002324956981","role":11,"role_name":"controller","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\x3d969eae8db31f0f29460ae5288a88da89fdef6d87b8abc8d08c5943ee5a214d'),
	(55, '2026-12-24 19:17:42.089183+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '50ec084d-55a0-46a8-9cb6-77a6c2f0d68e', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"50ec084d-55a0-46a8-9cb6-77a6c2f0d68e","team":"439ea7c3-14a8-402f-b72c-002324956981","role":8,"role_name":"viewer","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\x249398efdd687d43b9f596b176b2a329f36360cdeb7f80effbbe4fa059b47eb3'),
	(56, '2026-12-24 19:17:42.112144+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', 'b4662ddf-706f-4467-ab1b-cdf4ce61ca8a', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"b4662ddf-706f-4467-ab1b-cdf4ce61ca8a","team":"439ea7c3-14a8-402f-b72c-002324956981","role":8,"role_name":"viewer","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\xe2c4df453a4257efb544a83376f6a5800aa3c53e8e30379fdba947a06fc29ba9'),
	(57, '2026-12-24 19:17:42.133744+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.updated', 'b4662ddf-706f-4467-ab1b-cdf4ce61ca8a', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"b4662ddf-706f-4467-ab1b-cdf4ce61ca8a","team":"439ea7c3-14a8-402f-b72c-002324956981","role":8,"role_name":"viewer","before":{"expire_time":null},"after":{"expire_time":"2200-01-01T00:00:00Z"}}}', NULL, NULL, NULL, NULL, '\x8447bc9693bfba57e625ee9c46af5b71a3a0077d02e9866c5297e3dd22c9f486'),
	(58, '2026-12-24 19:17:42.155009+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, '{"grant":{"user":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","team":"a519373d-6e96-44ec-ab44-70da63fc0b7d","role":3,"role_name":"guest","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\x82048a85ea4009d2a72701f5f99fe3ae8d5c71fd26aa90f2f89f8b91c8904465'),
	(59, '2026-12-24 19:17:42.178402+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'policy.applied', NULL, NULL, NULL, NULL, '{"policy":{"permissions":[{"key":"sign_ledgers","before":null,"after":{"description":"","owner_only":false,"implies":[]}}],"roles":[{"key":10,"before":{"name":"clerk","description":"Keeps ledgers","scope":"team","level":2,"clearance":"confidential","inherits":["viewer"],"permissions":["amend_own_ledgers","read_ledgers"],"every_permission":false},"after":{"name":"clerk","description":"Keeps ledgers and starts projects","scope":"team","level":2,"clearance":"confidential","inherits":["viewer"],"permissions":["amend_own_ledgers","create_projects","read_ledgers"],"every_permission":false}},{"key":11,"before":{"name":"controller","description":"","scope":"team","level":1,"clearance":"internal","inherits":[],"permissions":["read_ledgers"],"every_permission":false},"after":{"name":"checker","description":"","scope":"team","level":1,"clearance":"restricted","inherits":[],"permissions":["read_ledgers","sign_ledgers"],"every_permission":false}}],"exclusions":[{"key":"second_look","before":null,"after":{"description":"Nobody signs their own ledger","roles":["checker","clerk"]}}]}}', NULL, NULL, NULL, NULL, '\x91130870b6cb5477399c25eb7b0eb9dff976aaf1d162a71ea004482c7ef706d8'),
	(60, '2026-12-24 19:17:42.178402+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'review.opened', NULL, NULL, NULL, NULL, '{"event":{"kind":"review.opened","user":null,"team":null,"before":null,"after":{"campaign_id":"4a9ea0fd-475c-4ace-9116-2392d6d04a2a","due_time":"2027-01-23T19:17:42.178402Z","roles":["checker","clerk"],"trigger":"policy_change"}}}', NULL, NULL, NULL, NULL, '\x0d46ec72d526baa81bb51f5c26a54ecc8655f99298c0a458ce423f982e808733'),
	(61, '2026-12-24 19:17:42.205914+00', '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '6c902f01-23d0-4b9b-9754-806abf580223', 'grant.deleted', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","team":"439ea7c3-14a8-402f-b72c-002324956981","role":3,"role_name":"guest","before":{"expire_time":null},"after":null}}', NULL, 'ed82d80cd12fae34ac78352b495e0197joined the project', NULL, '\x73a9e85e6eba81917b6b6e10acf9d892fb9b1e840450e5e8e00276ed1afc0d03', '\xad2dc40a6195fb1e7dd8e258348340aff72be3c1a0d4fafabf6979360951a967'),
	(62, '2026-12-24 19:17:42.205914+00', '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '6c902f01-23d0-4b9b-9754-806abf580223', 'grant.created', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","team":"439ea7c3-14a8-402f-b72c-002324956981","role":4,"role_name":"member","before":null,"after":{"expire_time":null}}}', NULL, 'ed82d80cd12fae34ac78352b495e0197joined the project', NULL, '\x73a9e85e6eba81917b6b6e10acf9d892fb9b1e840450e5e8e00276ed1afc0d03', '\x48d1b8d213cc26a07aa930f5f4f0f98cfe5de29ff32566c0852b812bc665c89b'),
	(63, '2026-12-24 19:17:42.228469+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.suspended', '50ec084d-55a0-46a8-9cb6-77a6c2f0d68e', NULL, NULL, NULL, '{"user":{"user":"50ec084d-55a0-46a8-9cb6-77a6c2f0d68e","before":{"suspended":false},"after":{"suspended":true}}}', NULL, '9c6c871e75496483ec1c46f1bf7abbd4laptop stolen', NULL, '\x59c884108217202287d27140a11f3192244a464bdbb3f3e37dd9b61c63dd4334', '\x96953737a34ac9818eb481ae5c24947c9f9fee5e2b4812bdd442d63598ef3136'),
	(64, '2026-12-24 19:17:42.252821+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.suspended', 'b4662ddf-706f-4467-ab1b-cdf4ce61ca8a', NULL, NULL, NULL, '{"user":{"user":"b4662ddf-706f-4467-ab1b-cdf4ce61ca8a","before":{"suspended":false},"after":{"suspended":true}}}', NULL, '79136e4a83abf72324db7e65ad3f8ad5laptop stolen', NULL, '\x0c6c2c57ead4c3c0ef422831e66b874667b366f7f51ec433403cd5245dd69645', '\x3d55c8c4f36fe6f4f739f84dd38432419c8c9ec9c6ebe8d6f3f5fdf5fd2dbb0a'),
	(65, '2026-12-24 19:17:42.276253+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.suspended', 'cad21239-79f6-4b80-9b5a-45a83fee07be', NULL, NULL, NULL, '{"user":{"user":"cad21239-79f6-4b80-9b5a-45a83fee07be","before":{"suspended":false},"after":{"suspended":true}}}', NULL, '7b0ae48f3b84a5b664c95ea6af15f622laptop stolen', NULL, '\x533db72f9692966ded3ce3a92a2a58eaa59dab57ed153c509faad8f72df59180', '\xde9e903fde138da54b511e2d6556b44e4f8f9f5fbc6e5498dacb4ad55a9dfd8c'),
	(66, '2026-12-24 19:17:42.299758+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.reactivated', 'b4662ddf-706f-4467-ab1b-cdf4ce61ca8a', NULL, NULL, NULL, '{"user":{"user":"b4662ddf-706f-4467-ab1b-cdf4ce61ca8a","before":{"suspended":true},"after":{"suspended":false}}}', NULL, NULL, NULL, NULL, '\xa4d5eb434c43511145f8cb215b432045ed45915980b39c4d457c07e210f04837'),
	(67, '2026-12-24 19:17:42.309008+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.created', NULL, 'a519373d-6e96-44ec-ab44-70da63fc0b7d', 'project', 'site', '{"resource":{"resource":{"type":"project","id":"site"},"before":null,"after":{"team":"a519373d-6e96-44ec-ab44-70da63fc0b7d","owner":null,"classification":"public"}}}', NULL, NULL, NULL, NULL, '\x726eb2ee5d92d56ce82b5269dd14d53325cd22b16688ba2aa919704aeedcc9bf'),
	(68, '2026-12-24 19:17:42.309008+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'draft', '{"resource":{"resource":{"type":"project","id":"draft"},"before":null,"after":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":null,"classification":"internal"}}}', NULL, NULL, NULL, NULL, '\x83a5f48bac9417716e93a37eb4e8f71826c7f25748871987fb7e6bf21640d08e'),
	(69, '2026-12-24 19:17:42.309008+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'study', '{"resource":{"resource":{"type":"project","id":"study"},"before":null,"after":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":null,"classification":"internal","subject":{"user":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","purpose":"research"}}}}', NULL, NULL, NULL, NULL, '\xc1025ba570d7f09928d6c9c54516bd4f953882594947545a670097e197f2ba40'),
	(70, '2026-12-24 19:17:42.309008+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'advert', '{"resource":{"resource":{"type":"project","id":"advert"},"before":null,"after":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":null,"classification":"internal","subject":{"user":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","purpose":"marketing"}}}}', NULL, NULL, NULL, NULL, '\xb2427ead66ae2127287c861c5c8987fe6373978235f415b9cbe9ead01551ecc9'),
	(71, '2026-12-24 19:17:42.309008+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', 'ledger', 'cash', '{"resource":{"resource":{"type":"ledger","id":"cash"},"before":null,"after":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":"d4f3d7c7-7207-4230-9494-af3caaab35d3","classification":"internal"}}}', NULL, NULL, NULL, NULL, '\x39755be4334113d10ed607b6f717ca7b06475979424265b977c32d62cdb240e3'),
	(72, '2026-12-24 19:17:42.314354+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.updated', NULL, '439ea7c3-14a8-402f-b72c-002324956981', 'ledger', 'cash', '{"resource":{"resource":{"type":"ledger","id":"cash"},"before":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":"d4f3d7c7-7207-4230-9494-af3caaab35d3","classification":"internal"},"after":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":"d4f3d7c7-7207-4230-9494-af3caaab35d3","classification":"confidential"}}}', NULL, NULL, NULL, NULL, '\xedcc1e399654e1dea84af0013f60c53eff54d267f96a1a3f42e5f43a819d3d71'),
	(73, '2026-12-24 19:17:42.318343+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource_grant.created', '5853e3c2-68be-4f6b-96ad-7f2783838cb2', '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'roadmap', '{"share":{"user":"5853e3c2-68be-4f6b-96ad-7f2783838cb2","team":"439ea7c3-14a8-402f-b72c-002324956981","resource":{"type":"project","id":"roadmap"},"role":8,"role_name":"viewer","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\xcf3ef15410913e3b99d8cf3d6974fc050e667824e06c03e266697034726f082e'),
	(74, '2026-12-24 19:17:42.324346+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource_grant.created', '5853e3c2-68be-4f6b-96ad-7f2783838cb2', '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'draft', '{"share":{"user":"5853e3c2-68be-4f6b-96ad-7f2783838cb2","team":"439ea7c3-14a8-402f-b72c-002324956981","resource":{"type":"project","id":"draft"},"role":8,"role_name":"viewer","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\xa81b7c155a75dbfd128a3817bac262e9d98428f9734990519174903dccfcf992'),
	(75, '2026-12-24 19:17:42.329688+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource_grant.updated', '5853e3c2-68be-4f6b-96ad-7f2783838cb2', '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'roadmap', '{"share":{"user":"5853e3c2-68be-4f6b-96ad-7f2783838cb2","team":"439ea7c3-14a8-402f-b72c-002324956981","resource":{"type":"project","id":"roadmap"},"role":8,"role_name":"viewer","before":{"expire_time":null},"after":{"expire_time":"2200-01-01T00:00:00Z"}}}', NULL, NULL, NULL, NULL, '\xddd2e7189462da2ebba6a0ac95d92c7781b51172f80bb510fc5882c177ffeea9'),
	(76, '2026-12-24 19:17:42.33378+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource_grant.deleted', '5853e3c2-68be-4f6b-96ad-7f2783838cb2', '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'draft', '{"share":{"user":"5853e3c2-68be-4f6b-96ad-7f2783838cb2","team":"439ea7c3-14a8-402f-b72c-002324956981","resource":{"type":"project","id":"draft"},"role":8,"role_name":"viewer","before":{"expire_time":null},"after":null}}', NULL, NULL, NULL, NULL, '\xb0bc2bc614708e58a642b5f28ee2a5ba7dd84de50841b063ae5c4f6816bdc32e'),
	(94, '2026-12-24 19:17:42.858639+00', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, 'password.changed', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, NULL, NULL, '{"event":{"kind":"password.changed","user":"2eaccff0-cf05-4ef2-bb36-0c6eb775a02a","team":null,"before":null,"after":null}}', NULL, NULL, NULL, NULL, '\xfded073f62159080f090383f7c9481d226237181fc575daf7a79fa83ab4bf96e'),
	(77, '2026-12-24 19:17:42.33378+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.deleted', NULL, '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'draft', '{"resource":{"resource":{"type":"project","id":"draft"},"before":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":null,"classification":"internal"},"after":null}}', NULL, NULL, NULL, NULL, '\x146100d88a34338a812f895fa60f65269b55e1e5b7c6620d6e290b20b35e1c21'),
	(78, '2026-12-24 19:17:42.353855+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'consent.given', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', NULL, NULL, NULL, '{"consent":{"user":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","purpose":"research","before":false,"after":true}}', NULL, NULL, NULL, NULL, '\x43deef8052edcd7134e10cb3bf7cfb5c3a4026ce093a698c9dccb7271409bc92'),
	(79, '2026-12-24 19:17:42.378103+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'consent.given', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', NULL, NULL, NULL, '{"consent":{"user":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","purpose":"marketing","before":false,"after":true}}', NULL, NULL, NULL, NULL, '\xbfc64ec1f5faaeac06cacd075f1e460115277ac431f89436a995de21c352c225'),
	(80, '2026-12-24 19:17:42.400703+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'consent.withdrawn', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', NULL, NULL, NULL, '{"consent":{"user":"1bd3b02c-49e9-46e0-92b5-2b09fd64b51e","purpose":"marketing","before":true,"after":false}}', NULL, NULL, NULL, NULL, '\xb06368ff7edf1d1ecf3e4b816183956a9071965be642390140dd7312dffd4fd8'),
	(81, '2026-12-24 19:17:42.423271+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'invitation.expired', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.expired","user":null,"team":"439ea7c3-14a8-402f-b72c-002324956981","before":{"expire_time":"2026-11-26T19:17:41.321040Z","invitation_id":"b16ea79c-a2bf-443e-9d66-0154305ed839","role_expire_time":null,"role_name":"viewer","status":"pending"},"after":{"expire_time":"2026-11-26T19:17:41.321040Z","invitation_id":"b16ea79c-a2bf-443e-9d66-0154305ed839","role_expire_time":null,"role_name":"viewer","status":"expired"}}}', '85b04a3ec2bba6d075951d6dad43a2ea{"email":"slow@example.com"}', NULL, '\x0d399ef15e859785063926d889721dd43fc551ffdfde8d141780715fe786a491', NULL, '\xa5ac36c673ded2f8bfcb881af8487c13c0e7a9ba0a2c1599d9676453f426661c'),
	(82, '2026-12-24 19:17:42.423271+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'invitation.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.created","user":null,"team":"439ea7c3-14a8-402f-b72c-002324956981","before":null,"after":{"expire_time":"2026-12-26T19:17:42.423271Z","invitation_id":"a603c0f8-bd4b-48f7-ae1b-90ac14495bed","role_expire_time":null,"role_name":"member","status":"pending"}}}', '67a437f596bb9b25ffe904f9ecdedab6{"email":"slow@example.com"}', NULL, '\xb3867cd5e707b4d590534a2b9abd62fbb3d5bc33756953cf428d30019d1be565', NULL, '\x2f9e7d5749e2d10b3e16c5f4064e89c7ef07a1f752f71ef92ac63f5619bc43db'),
	(83, '2026-12-24 19:17:42.452399+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'invitation.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.created","user":null,"team":"439ea7c3-14a8-402f-b72c-002324956981","before":null,"after":{"expire_time":"2026-12-26T19:17:42.452399Z","invitation_id":"7c8e7f46-4154-4577-9f8d-c48a26f58360","role_expire_time":null,"role_name":"viewer","status":"pending"}}}', '2d1382c46e5d27433fde3ee510b56aca{"email":"wrong@example.com"}', NULL, '\x003a23c49715f25f61502a6bc3698aacf3b1846f453b688152d2e10decdaf656', NULL, '\xdf90104bf7aff7e71655881dc1994f3bd0cd995a80d95fcc70c1f237b8db53f3'),
	(84, '2026-12-24 19:17:42.477109+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'invitation.resent', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.resent","user":null,"team":"439ea7c3-14a8-402f-b72c-002324956981","before":null,"after":{"expire_time":"2026-12-26T19:17:42.477109Z","invitation_id":"7c8e7f46-4154-4577-9f8d-c48a26f58360","role_expire_time":null,"role_name":"viewer","status":"pending"}}}', '57e71d8f5c8bc21b33a89023fa14795e{"email":"wrong@example.com"}', NULL, '\x434bba0fc9ed74e3546bf24673387c457e9b7fe6a473ee145540c22dd8859c3d', NULL, '\x7d7cb4f5de9af4ce87940fb522edd0c4d4d48637b431e142fce679546c13a2db'),
	(85, '2026-12-24 19:17:42.509511+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'invitation.revoked', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.revoked","user":null,"team":"439ea7c3-14a8-402f-b72c-002324956981","before":{"expire_time":"2026-12-26T19:17:42.477109Z","invitation_id":"7c8e7f46-4154-4577-9f8d-c48a26f58360","role_expire_time":null,"role_name":"viewer","status":"pending"},"after":{"expire_time":"2026-12-26T19:17:42.477109Z","invitation_id":"7c8e7f46-4154-4577-9f8d-c48a26f58360","revoke_cause":"withdrawn","role_expire_time":null,"role_name":"viewer","status":"revoked"}}}', 'ed0f960234ee96755a6ea49e3510192e{"email":"wrong@example.com"}', NULL, '\xe3de6cf7a2f147b161264b527d14c247a555c268563ddd0835200da5d0f5e3ba', NULL, '\xb4d7b5130022566e855cf9652756b8eb6b088102856a72f4321908aacc858a05'),
	(86, '2026-12-24 19:17:42.531881+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'invitation.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.created","user":null,"team":"439ea7c3-14a8-402f-b72c-002324956981","before":null,"after":{"expire_time":"2026-12-26T19:17:42.531881Z","invitation_id":"784e62e1-5431-4af4-b839-2bbf1541e67b","role_expire_time":null,"role_name":"viewer","status":"pending"}}}', 'ec30c09223ac59691b471af49a5d92b0{"email":"shy@example.com"}', NULL, '\xd45c16ea007784980c20ad201e6b3f1892df9935646829e19f099d4d2a6ebecb', NULL, '\xb574c997e57f36899b54013c5b84f7fd746d792d1e67bff8bec9b41db71bd1d9'),
	(87, '2026-12-24 19:17:42.541529+00', '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'invitation.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.created","user":null,"team":"439ea7c3-14a8-402f-b72c-002324956981","before":null,"after":{"expire_time":"2026-12-26T19:17:42.541529Z","invitation_id":"eb29f03f-78a7-48b8-b358-365e4d83df26","role_expire_time":null,"role_name":"member","status":"pending"}}}', '676e542f41e36978fdb1068a61279e17{"email":"hal@example.com"}', NULL, '\x6a1223e9e9eb6ff6226020b9a035d97644110b246a058e19f83a44a797123b45', NULL, '\x8f6f05575f548ccefc728f41e2feaac07b0c3fea62342b2a1ed0eb147a31ffb2'),
	(88, '2026-12-24 19:17:42.551734+00', '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'invitation.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.created","user":null,"team":"439ea7c3-14a8-402f-b72c-002324956981","before":null,"after":{"expire_time":"2026-12-26T19:17:42.551734Z","invitation_id":"704cc591-dc5e-4fdf-8468-788c32b8c704","role_expire_time":null,"role_name":"member","status":"pending"}}}', '7d6fdea3a3da9efd8b765425d95cc4cb{"email":"pat@example.com"}', NULL, '\x374b43f5df2dd696a56b45cefb4d29ba7bbd30e3c0bf4975b34da85dfb576239', NULL, '\xd847a5d00b67fdc64cd9655bbda957d47b6f4c78b4ad084b5019cdc1a69b9434'),
	(89, '2026-12-24 19:17:42.642484+00', NULL, NULL, 'invitation.declined', NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.declined","user":null,"team":"439ea7c3-14a8-402f-b72c-002324956981","before":{"expire_time":"2026-12-26T19:17:42.531881Z","invitation_id":"784e62e1-5431-4af4-b839-2bbf1541e67b","role_expire_time":null,"role_name":"viewer","status":"pending"},"after":{"expire_time":"2026-12-26T19:17:42.531881Z","invitation_id":"784e62e1-5431-4af4-b839-2bbf1541e67b","role_expire_time":null,"role_name":"viewer","status":"declined"}}}', '49ff96eb1d7811f241239275d6684797{"email":"shy@example.com"}', NULL, '\xa43af155d4033370569581f5412f4b2fecf4d1c79f0a6bd7b0b0a2a65dcea6c7', NULL, '\xb6944e64ea2fc5dc3af977e186682aef1fdeda835e1a6270c1946567a9362aad'),
	(90, '2026-12-24 19:17:42.678995+00', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, 'user.created', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, NULL, NULL, '{"user":{"user":"2eaccff0-cf05-4ef2-bb36-0c6eb775a02a","before":null,"after":{"suspended":false}}}', 'ce5d7ee9e5a5deb99a8a80fb93c171cb{"before":null,"after":{"id":"6deef955-18d9-43a6-a256-222f19078d6f","email":"hal@example.com","display_name":"Hal Wu","profile":{}}}', NULL, '\x86aaf4a2bc83a972d50ce24657d585df1f1b0afb12a0be910b957d0f44a50e13', NULL, '\x5b2f1aafb0ac7d59ba842f8dbfc551c5b8ceac90d3ee0a3206a11db12fcc48aa'),
	(91, '2026-12-24 19:17:42.678995+00', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, 'grant.created', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"2eaccff0-cf05-4ef2-bb36-0c6eb775a02a","team":"439ea7c3-14a8-402f-b72c-002324956981","role":4,"role_name":"member","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\xb6ece37fcef90c4ad9b81985694e239133762316105e2d6f6f44611a316c29b3'),
	(92, '2026-12-24 19:17:42.678995+00', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, 'invitation.accepted', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"event":{"kind":"invitation.accepted","user":"2eaccff0-cf05-4ef2-bb36-0c6eb775a02a","team":"439ea7c3-14a8-402f-b72c-002324956981","before":{"expire_time":"2026-12-26T19:17:42.541529Z","invitation_id":"eb29f03f-78a7-48b8-b358-365e4d83df26","role_expire_time":null,"role_name":"member","status":"pending"},"after":{"expire_time":"2026-12-26T19:17:42.541529Z","invitation_id":"eb29f03f-78a7-48b8-b358-365e4d83df26","role_expire_time":null,"role_name":"member","status":"accepted"}}}', '54e07a09a215a1562ed6d86af90d6b2a{"email":"hal@example.com"}', NULL, '\x1206230b8ca1c0c1a7ba981ecd80d207baba885e94b4c751eb9c35129791635c', NULL, '\x3a511021eb9ad8fdf9bf3ade73f8dd7bc64c8ac2668d45d7d2f5b0a3e67d9401'),
	(93, '2026-12-24 19:17:42.759921+00', NULL, NULL, 'password.reset', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, NULL, NULL, '{"event":{"kind":"password.reset","user":"2eaccff0-cf05-4ef2-bb36-0c6eb775a02a","team":null,"before":null,"after":null}}', NULL, NULL, NULL, NULL, '\x5067ac4c543e81ab041cedf50022ae712891592b2d2b6c2f2ac2415f107adbb6'),
	(95, '2026-12-24 19:17:42.916462+00', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, 'email.change_requested', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, NULL, NULL, '{"event":{"kind":"email.change_requested","user":"2eaccff0-cf05-4ef2-bb36-0c6eb775a02a","team":null,"before":null,"after":null}}', NULL, NULL, NULL, NULL, '\x7778acff82f641468b58e3038e3647e737c12f3c859534d8c5afd81d74f62888'),
	(99, '2026-12-24 19:17:43.162512+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'review.opened', NULL, 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, '{"event":{"kind":"review.opened","user":null,"team":"a519373d-6e96-44ec-ab44-70da63fc0b7d","before":null,"after":{"campaign_id":"6ffcb06b-6b22-4969-8fee-ffdf75efd55c","due_time":"2027-01-23T19:17:43.162512Z","roles":["viewer"],"trigger":"manual"}}}', NULL, NULL, NULL, NULL, '\x08945e4e58768ba86671d9cdacff6aa97c5bab81e713c596d215af4076e95ef2'),
	(105, '2026-12-24 19:17:43.286256+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.deleted', 'e2fbf339-a267-4c17-ab38-316184044c82', 'aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32', NULL, NULL, '{"grant":{"user":"e2fbf339-a267-4c17-ab38-316184044c82","team":"aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32","role":8,"role_name":"viewer","before":{"expire_time":"2200-01-01T00:00:00Z"},"after":null}}', NULL, NULL, NULL, NULL, '\xb7de733f46af28706e00cf649a119ca2e2fe8403c83132b32f25912bf60023a1'),
	(106, '2026-12-24 19:17:43.286256+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.suspended', 'e2fbf339-a267-4c17-ab38-316184044c82', NULL, NULL, NULL, '{"user":{"user":"e2fbf339-a267-4c17-ab38-316184044c82","before":{"suspended":false},"after":{"suspended":true}}}', NULL, NULL, NULL, NULL, '\x3d1f7222acf09bfd5e910818f764aea2d6cc5259808061462c1ddf31768aac67'),
	(107, '2026-12-24 19:17:43.286256+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.deprovisioned', 'e2fbf339-a267-4c17-ab38-316184044c82', NULL, NULL, NULL, '{"event":{"kind":"user.deprovisioned","user":"e2fbf339-a267-4c17-ab38-316184044c82","team":null,"before":null,"after":{"resource_grants":0,"roles":1,"sign_ins":0}}}', NULL, NULL, NULL, NULL, '\x8b02460e6fef82692680a726492e9dba5c0cae2cd22caae441c1140effee8917'),
	(111, '2026-12-24 19:17:43.375002+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.deleted', '728daf27-c819-43fa-b21f-f483383828e6', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"728daf27-c819-43fa-b21f-f483383828e6","team":"439ea7c3-14a8-402f-b72c-002324956981","role":4,"role_name":"member","before":{"expire_time":null},"after":null}}', NULL, NULL, NULL, NULL, '\x33c2a71fa65986feb1d53b273896fcaa5fab47f5807686926ebbbdd51d2efa95'),
	(112, '2026-12-24 19:17:43.375002+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.updated', NULL, '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'diary', '{"resource":{"resource":{"type":"project","id":"diary"},"before":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":"728daf27-c819-43fa-b21f-f483383828e6","classification":"internal"},"after":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":null,"classification":"internal"}}}', NULL, NULL, NULL, NULL, '\x1de4ae88087ed7b8243f7e2e6a3e2b0b654fb7e13bcb48bcfe12e36b8c07b4e9'),
	(113, '2026-12-24 19:17:43.375002+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.erased', '728daf27-c819-43fa-b21f-f483383828e6', NULL, NULL, NULL, '{"user":{"user":"728daf27-c819-43fa-b21f-f483383828e6","before":{"suspended":false},"after":null}}', NULL, NULL, NULL, NULL, '\xbcb261ee4ebe29a0082901d9c8e5682b582a537a3c65be0309d66883d9e882c1'),
	(114, '2026-12-24 19:17:43.375002+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'log.redacted', '728daf27-c819-43fa-b21f-f483383828e6', NULL, NULL, NULL, '{"event":{"kind":"log.redacted","user":"728daf27-c819-43fa-b21f-f483383828e6","team":null,"before":null,"after":{"personal":[[108,108]],"reasons":[[109,109]]}}}', NULL, NULL, NULL, NULL, '\x42a996e00162fff268e3eac77c6d5aba399aedb8cabc02ece97561f9439a159b'),
	(96, '2026-12-24 19:17:42.969288+00', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, 'user.updated', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, NULL, NULL, '{"user":{"user":"2eaccff0-cf05-4ef2-bb36-0c6eb775a02a","before":{"suspended":false},"after":{"suspended":false}}}', '00d3a024115d159635487501ebbe2d55{"before":{"id":"6deef955-18d9-43a6-a256-222f19078d6f","email":"hal@example.com","display_name":"Hal Wu","profile":{}},"after":{"id":"6deef955-18d9-43a6-a256-222f19078d6f","email":"hal.wu@example.com","display_name":"Hal Wu","profile":{}}}', NULL, '\xe83801259619d05722ee2ebb84be0558202b9ca390d62c9458b1fdd7e8cd7c6b', NULL, '\xeb9c7b8abc2badc66ed177c71df3da4a566f27e1fa973c59d542009fc11329ad'),
	(98, '2026-12-24 19:17:43.138122+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, '{"grant":{"user":"3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188","team":"a519373d-6e96-44ec-ab44-70da63fc0b7d","role":8,"role_name":"viewer","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, NULL, '\x2b249e2d2bb8c4fcb1475e4691a5fc17f208e76c3ad31e2d94e51214faad3b6b'),
	(104, '2026-12-24 19:17:43.26219+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'review.decided', '057d8285-07fd-4118-98d0-24aaf575e39e', NULL, NULL, NULL, '{"event":{"kind":"review.decided","user":"057d8285-07fd-4118-98d0-24aaf575e39e","team":null,"before":null,"after":{"campaign_id":"2c2e26ab-0f96-44fc-8373-7a7d01591507","number":1,"outcome":"kept","role":"system_admin"}}}', NULL, NULL, NULL, NULL, '\x6edfb7f8769c1a6e77dc886259abefd0808a3cc85398e92f96f711e65aedf6a2'),
	(110, '2026-12-24 19:17:43.345128+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'resource.created', NULL, '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'diary', '{"resource":{"resource":{"type":"project","id":"diary"},"before":null,"after":{"team":"439ea7c3-14a8-402f-b72c-002324956981","owner":"728daf27-c819-43fa-b21f-f483383828e6","classification":"internal"}}}', NULL, NULL, NULL, NULL, '\x6b449df6c547bf43ef0a28c3157a0ac1284f989471cfc6593d13282e7f2decb5'),
	(97, '2026-12-24 19:17:42.99531+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'password.set', '390c4d4b-c45e-417e-8d11-ecd34ab4d73a', NULL, NULL, NULL, '{"event":{"kind":"password.set","user":"390c4d4b-c45e-417e-8d11-ecd34ab4d73a","team":null,"before":null,"after":null}}', NULL, NULL, NULL, NULL, '\xda8505d0e15cde172f54833b89d45c56f853c342493fb453ae229bb0a707815c'),
	(100, '2026-12-24 19:17:43.20425+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'review.decided', '3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, '{"event":{"kind":"review.decided","user":"3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188","team":"a519373d-6e96-44ec-ab44-70da63fc0b7d","before":null,"after":{"campaign_id":"6ffcb06b-6b22-4969-8fee-ffdf75efd55c","number":1,"outcome":"revoked","role":"viewer"}}}', NULL, NULL, NULL, NULL, '\xbe7a34573a177571816a0f7e63a5077884129974cbfca2c746b6a6dceb9b326a'),
	(101, '2026-12-24 19:17:43.20425+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.deleted', '3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, '{"grant":{"user":"3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188","team":"a519373d-6e96-44ec-ab44-70da63fc0b7d","role":8,"role_name":"viewer","before":{"expire_time":null},"after":null}}', NULL, NULL, NULL, NULL, '\x7f8ec2964e2fa263162a8d5f01478419fcbf45d89ebdf0435dadb871c6bf835f'),
	(102, '2026-12-24 19:17:43.20425+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'review.closed', NULL, 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, '{"event":{"kind":"review.closed","user":null,"team":"a519373d-6e96-44ec-ab44-70da63fc0b7d","before":null,"after":{"campaign_id":"6ffcb06b-6b22-4969-8fee-ffdf75efd55c"}}}', NULL, NULL, NULL, NULL, '\x532b5eaf8143eb550182031a48dfbb04ac250dd082ec6a6d151e55d79a848d3a'),
	(103, '2026-12-24 19:17:43.232275+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'review.opened', NULL, NULL, NULL, NULL, '{"event":{"kind":"review.opened","user":null,"team":null,"before":null,"after":{"campaign_id":"2c2e26ab-0f96-44fc-8373-7a7d01591507","due_time":"2200-01-01T00:00:00Z","roles":[],"trigger":"manual"}}}', NULL, NULL, NULL, NULL, '\x5125f33a38c664f4990dc9af0b55f3df30eca6d26a0c199aadbc0e5fde447960'),
	(108, '2026-12-24 19:17:43.312824+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'user.created', '728daf27-c819-43fa-b21f-f483383828e6', NULL, NULL, NULL, '{"user":{"user":"728daf27-c819-43fa-b21f-f483383828e6","before":null,"after":{"suspended":false}}}', NULL, NULL, '\xf502f9d09381ea32ad72dc648e07e233112a93a8f3d4823e65c8f9ec2922dd00', NULL, '\xf2c927394e8ed44be2b47cb2470528d97e19ef625cbd8f39faa5e8192c071774'),
	(109, '2026-12-24 19:17:43.335642+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'grant.created', '728daf27-c819-43fa-b21f-f483383828e6', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, '{"grant":{"user":"728daf27-c819-43fa-b21f-f483383828e6","team":"439ea7c3-14a8-402f-b72c-002324956981","role":4,"role_name":"member","before":null,"after":{"expire_time":null}}}', NULL, NULL, NULL, '\x86760c9da5910b25f23758fea9d1370ac02ac5a70811ec5f0e543e4d5b5bc2ba', '\xc7a5f093e165b13dc176eb831b80f5ed112774f5d1555f28d8263fe24ac4ac7b'),
	(115, '2026-12-24 19:17:43.752511+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'invitation.created', NULL, 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, '{"event":{"kind":"invitation.created","user":null,"team":"a519373d-6e96-44ec-ab44-70da63fc0b7d","before":null,"after":{"expire_time":"2026-12-26T19:17:43.752511Z","invitation_id":"8cc7ea8e-4279-40c9-b55f-82bbe16f379a","role_expire_time":null,"role_name":"viewer","status":"pending"}}}', 'a3509d609b3dc01a0153a5e6df00952f{"email":"queued@example.com"}', NULL, '\xc5e76fa8c5d68d60ca2ba8052f884acab562c2e4f5e6b0599156b63ce3cd620a', NULL, '\x31a3288248a7cf184124c45a4ff8cdb3977e39eb3ec01115b8bc00b61d296f09');

INSERT INTO public.consents VALUES
	('1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', 'research', '2026-12-24 19:17:42.353855+00');

INSERT INTO public.decision_writers VALUES
	('503ec212-1d23-4e4b-9ad2-3ba5ede04e38', 1, '2026-12-24 19:17:40.506812+00'),
	('8a069ebc-3873-409f-97f0-72a6c0681055', 1, '2026-12-24 19:17:41.454965+00'),
	('3386e93e-3d35-4780-b9ee-023f5a88cb19', 8, '2026-12-24 19:17:43.367825+00');

INSERT INTO public.decisions_20261124 VALUES
	('2026-11-24 19:17:41.39197+00', 3627666726564860638, 31, true, false, 'aa331150-f1c7-4b75-8132-19ee8e8f08f3', '439ea7c3-14a8-402f-b72c-002324956981', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'check', 'Check', 'read_projects', 'team_role', 'member', 'project', 'roadmap', NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-11-24 19:17:41.415568+00', 3627666726564860639, 31, false, false, 'aa331150-f1c7-4b75-8132-19ee8e8f08f3', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'check', 'Check', 'billing', 'unknown_team', NULL, NULL, NULL, 'nowhere', NULL, NULL, NULL, '127.0.0.1');

INSERT INTO public.decisions_20261224 VALUES
	('2026-12-24 19:17:42.205914+00', 2082262752756028224, 60, true, false, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '439ea7c3-14a8-402f-b72c-002324956981', '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '6c902f01-23d0-4b9b-9754-806abf580223', 'guard', 'ChangeRole', 'manage_members', 'team_role', 'admin', NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:42.541529+00', 2082262752756028225, 86, true, false, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '439ea7c3-14a8-402f-b72c-002324956981', '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'guard', 'CreateInvitation', 'manage_members', 'team_role', 'admin', NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:42.551734+00', 2082262752756028226, 87, true, false, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '439ea7c3-14a8-402f-b72c-002324956981', '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'guard', 'CreateInvitation', 'manage_members', 'team_role', 'admin', NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:42.690072+00', 2082262752756028227, 92, true, false, '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, NULL, NULL, 'sign_in', 'RequestPasswordReset', 'RequestPasswordReset', 'reset_requested', NULL, NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:42.770091+00', 2082262752756028228, 93, false, false, '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, NULL, NULL, 'sign_in', 'SignIn', 'SignIn', 'wrong_password', NULL, NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:42.770091+00', 2082262752756028229, 93, false, false, NULL, NULL, NULL, NULL, 'refusal', 'SignIn', 'SignIn', 'UNAUTHENTICATED', NULL, NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:42.792202+00', 2082262752756028230, 93, true, false, '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, NULL, NULL, 'sign_in', 'SignIn', 'SignIn', 'signed_in', NULL, NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:42.86679+00', 2082262752756028231, 94, true, false, '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', NULL, NULL, NULL, 'sign_in', 'SignIn', 'SignIn', 'signed_in', NULL, NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:43.002408+00', 2082262752756028232, 97, true, false, '390c4d4b-c45e-417e-8d11-ecd34ab4d73a', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'sign_in', 'SignIn', 'SignIn', 'signed_in', NULL, NULL, NULL, NULL, NULL, NULL, '192.0.2.7', '127.0.0.1'),
	('2026-12-24 19:17:43.026855+00', 2082262752756028233, 97, true, false, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', NULL, NULL, NULL, 'sign_in', 'RequestPasswordReset', 'RequestPasswordReset', 'reset_requested', NULL, NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:43.103737+00', 2082262752756028234, 97, true, false, '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', '439ea7c3-14a8-402f-b72c-002324956981', NULL, '66ae64a1-9c48-4b77-b727-42ff084be3cd', 'check', 'Check', 'edit_projects', 'team_role', 'member', 'project', 'roadmap', NULL, NULL, 'request-1', '2001:db8::1', '127.0.0.1'),
	('2026-12-24 19:17:43.106413+00', 2082262752756028235, 97, true, false, '5853e3c2-68be-4f6b-96ad-7f2783838cb2', '439ea7c3-14a8-402f-b72c-002324956981', NULL, '66ae64a1-9c48-4b77-b727-42ff084be3cd', 'check', 'Check', 'read_projects', 'resource_role', 'viewer', 'project', 'roadmap', NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:43.10819+00', 2082262752756028236, 97, true, true, '0b8abe28-a2df-47da-8ac9-1cf40a66987a', '439ea7c3-14a8-402f-b72c-002324956981', NULL, '66ae64a1-9c48-4b77-b727-42ff084be3cd', 'check', 'Check', 'read_projects', 'global_role', 'support_agent', 'project', 'roadmap', NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:43.110275+00', 2082262752756028237, 97, false, false, '50ec084d-55a0-46a8-9cb6-77a6c2f0d68e', '439ea7c3-14a8-402f-b72c-002324956981', NULL, '66ae64a1-9c48-4b77-b727-42ff084be3cd', 'check', 'Check', 'read_projects', 'user_suspended', NULL, 'project', 'roadmap', NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:43.11204+00', 2082262752756028238, 97, false, false, NULL, '439ea7c3-14a8-402f-b72c-002324956981', NULL, '66ae64a1-9c48-4b77-b727-42ff084be3cd', 'check', 'Check', 'read_projects', 'unknown_user', NULL, 'project', 'roadmap', NULL, 'stranger', NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:43.11426+00', 2082262752756028239, 97, true, false, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '439ea7c3-14a8-402f-b72c-002324956981', NULL, '66ae64a1-9c48-4b77-b727-42ff084be3cd', 'guard', 'RequireTeamAdmin', 'RequireTeamAdmin', 'team_role', 'admin', NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:43.116896+00', 2082262752756028240, 97, true, false, 'd4f3d7c7-7207-4230-9494-af3caaab35d3', NULL, NULL, '66ae64a1-9c48-4b77-b727-42ff084be3cd', 'list', 'ListTeamIds', 'read_ledgers', 'listed', NULL, NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:43.119442+00', 2082262752756028241, 97, false, false, NULL, NULL, NULL, '66ae64a1-9c48-4b77-b727-42ff084be3cd', 'refusal', 'ListUsers', 'ListUsers', 'MISSING_SCOPE', NULL, NULL, NULL, NULL, NULL, NULL, NULL, '127.0.0.1'),
	('2026-12-24 19:17:43.349795+00', 2082262752756028242, 110, true, false, '728daf27-c819-43fa-b21f-f483383828e6', '439ea7c3-14a8-402f-b72c-002324956981', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', 'check', 'Check', 'read_team', 'team_role', 'member', NULL, NULL, NULL, NULL, NULL, NULL, NULL);

INSERT INTO public.erasures VALUES
	('728daf27-c819-43fa-b21f-f483383828e6', '2026-12-24 19:17:43.375002+00', 108, NULL);

INSERT INTO public.exclusions VALUES
	('second_look', 'Nobody signs their own ledger', '["checker", "clerk"]');

INSERT INTO public.grant_uses VALUES
	('390c4d4b-c45e-417e-8d11-ecd34ab4d73a', '439ea7c3-14a8-402f-b72c-002324956981', 5, '', '', 'billing', '2025-11-19 19:17:40.465762+00'),
	('aa331150-f1c7-4b75-8132-19ee8e8f08f3', '439ea7c3-14a8-402f-b72c-002324956981', 4, '', '', 'read_projects', '2026-11-24 19:17:41.39197+00'),
	('0b8abe28-a2df-47da-8ac9-1cf40a66987a', '00000000-0000-0000-0000-000000000000', 6, '', '', 'read_projects', '2026-12-24 19:17:43.10819+00'),
	('1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', '439ea7c3-14a8-402f-b72c-002324956981', 4, '', '', 'edit_projects', '2026-12-24 19:17:43.103737+00'),
	('4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '439ea7c3-14a8-402f-b72c-002324956981', 1, '', '', 'RequireTeamAdmin', '2026-12-24 19:17:43.11426+00'),
	('4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '439ea7c3-14a8-402f-b72c-002324956981', 1, '', '', 'manage_members', '2026-12-24 19:17:42.551734+00'),
	('5853e3c2-68be-4f6b-96ad-7f2783838cb2', '439ea7c3-14a8-402f-b72c-002324956981', 8, 'project', 'roadmap', 'read_projects', '2026-12-24 19:17:43.106413+00'),
	('d4f3d7c7-7207-4230-9494-af3caaab35d3', '439ea7c3-14a8-402f-b72c-002324956981', 10, '', '', 'read_ledgers', '2026-12-24 19:17:43.116896+00'),
	('d4f3d7c7-7207-4230-9494-af3caaab35d3', '439ea7c3-14a8-402f-b72c-002324956981', 11, '', '', 'read_ledgers', '2026-12-24 19:17:43.116896+00'),
	('728daf27-c819-43fa-b21f-f483383828e6', '439ea7c3-14a8-402f-b72c-002324956981', 4, '', '', 'read_team', '2026-12-24 19:17:43.349795+00');

INSERT INTO public.grant_uses_progress VALUES
	(true, '2026-12-24 19:17:43.452839+00');

INSERT INTO public.head VALUES
	(true, 115, '\x31a3288248a7cf184124c45a4ff8cdb3977e39eb3ec01115b8bc00b61d296f09', 5, '\xb8fe8c4883df4b065e2a8cd92f29b280fb0ab9381d6e1a1e65e97e41d19e7868');

INSERT INTO public.invitations VALUES
	('1c4af770-f490-4935-861c-6c128768e4dc', '439ea7c3-14a8-402f-b72c-002324956981', 'late@example.com', 'late@example.com', 8, 'viewer', NULL, 'pending', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', NULL, 172800000, '2026-11-24 19:17:41.362377+00', '2026-11-26 19:17:41.362377+00', NULL),
	('b16ea79c-a2bf-443e-9d66-0154305ed839', '439ea7c3-14a8-402f-b72c-002324956981', 'slow@example.com', 'slow@example.com', 8, 'viewer', NULL, 'expired', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', NULL, 172800000, '2026-11-24 19:17:41.32104+00', '2026-11-26 19:17:41.32104+00', '2026-11-26 19:17:41.32104+00'),
	('7c8e7f46-4154-4577-9f8d-c48a26f58360', '439ea7c3-14a8-402f-b72c-002324956981', 'wrong@example.com', 'wrong@example.com', 8, 'viewer', NULL, 'revoked', 'withdrawn', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', NULL, 172800000, '2026-12-24 19:17:42.452399+00', '2026-12-26 19:17:42.477109+00', '2026-12-24 19:17:42.509511+00'),
	('784e62e1-5431-4af4-b839-2bbf1541e67b', '439ea7c3-14a8-402f-b72c-002324956981', 'shy@example.com', 'shy@example.com', 8, 'viewer', NULL, 'declined', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', NULL, 172800000, '2026-12-24 19:17:42.531881+00', '2026-12-26 19:17:42.531881+00', '2026-12-24 19:17:42.642484+00'),
	('eb29f03f-78a7-48b8-b358-365e4d83df26', '439ea7c3-14a8-402f-b72c-002324956981', 'hal@example.com', 'hal@example.com', 4, 'member', NULL, 'accepted', NULL, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', 172800000, '2026-12-24 19:17:42.541529+00', '2026-12-26 19:17:42.541529+00', '2026-12-24 19:17:42.678995+00'),
	('704cc591-dc5e-4fdf-8468-788c32b8c704', '439ea7c3-14a8-402f-b72c-002324956981', 'pat@example.com', 'pat@example.com', 4, 'member', NULL, 'pending', NULL, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', NULL, 172800000, '2026-12-24 19:17:42.551734+00', '2200-01-01 00:00:00+00', NULL),
	('a603c0f8-bd4b-48f7-ae1b-90ac14495bed', '439ea7c3-14a8-402f-b72c-002324956981', 'slow@example.com', 'slow@example.com', 4, 'member', NULL, 'pending', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', NULL, 172800000, '2026-12-24 19:17:42.423271+00', '2200-01-01 00:00:00+00', NULL),
	('8cc7ea8e-4279-40c9-b55f-82bbe16f379a', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', 'queued@example.com', 'queued@example.com', 8, 'viewer', NULL, 'pending', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', NULL, 172800000, '2026-12-24 19:17:43.752511+00', '2200-01-01 00:00:00+00', NULL);

INSERT INTO public.link_tokens VALUES
	('\x087915cdc0a3120f554381f0693926cc6deb9313a2314944d7190e123f2e77ae', 'f9a9d30e-d114-4042-b267-9f0a58083c07'),
	('\x8f934e4a524801f5ee65e9c535d81bba554145258b3bc506c3f3f3586e9993d0', '8116d7da-0184-4e04-b50f-00932a933a30'),
	('\x83fe98fa6321f6a3f3d367b8f426ee91e9f2b747887c636ae7d4952f70a19cbe', '0b050fa5-f919-4fa4-bb38-8af4b5276cf0'),
	('\x919735e0b2dffc9b9fa4a1ff4f0000a11a04d87fb3403ced5a7781494c140999', 'eebf6381-ebf9-4b68-8bea-28e31d93a171'),
	('\xeb9b9574f67780383f4b80204265da44e45e86baeff94ce60ca432043ad4e6f1', 'b9ddccd9-afa2-408d-9d71-74440c9f8f3b'),
	('\x65b05ac0a80769032df5a8870cabfe98595baa8bf7f476c6411c60699044cc1d', '3293a35c-7ec3-4eb5-a839-ab9c89e30fe7'),
	('\x5aaac2745e7d4eacf7ce9224d367f5a9a1211b5cc50c0f92d0c9d830f52eefc6', '3293a35c-7ec3-4eb5-a839-ab9c89e30fe7'),
	('\xf84231a61f00cc20a361835bf676ea8a42f5d39a73097311e832729c0e9f957e', '66da6472-dc2d-48ae-b2a7-1cf5e412a09f'),
	('\x78caf510e79ee3d5c61b65eb58a50aa4984cb6230efe3a2cfb33407901de2bf9', '66da6472-dc2d-48ae-b2a7-1cf5e412a09f'),
	('\xb54fa63fdf5b34877e28367425bd54ff7071aaf11a7b2db68311219a42b90d7f', '5d7a6301-406e-4c9a-97e6-23ba5c74c0c1'),
	('\x06853cdcf474b81d2edfe5badd1b3f01f1689763480bb4e96c375dc2608ec1c9', '8ca1129b-3579-4d1e-a9eb-4a2aa34bcaf6');

INSERT INTO public.outbox VALUES
	('f9a9d30e-d114-4042-b267-9f0a58083c07', 'invitation', 'b16ea79c-a2bf-443e-9d66-0154305ed839', NULL, 'slow@example.com', 'not_requested', 0, '2026-12-24 19:17:41.32074+00', '', NULL, '2026-11-26 19:17:41.32104+00'),
	('8116d7da-0184-4e04-b50f-00932a933a30', 'invitation', '1c4af770-f490-4935-861c-6c128768e4dc', NULL, 'late@example.com', 'not_requested', 0, '2026-12-24 19:17:41.362061+00', '', NULL, '2026-11-26 19:17:41.362377+00'),
	('0b050fa5-f919-4fa4-bb38-8af4b5276cf0', 'invitation', 'a603c0f8-bd4b-48f7-ae1b-90ac14495bed', NULL, 'slow@example.com', 'not_requested', 0, '2026-12-24 19:17:42.422898+00', '', NULL, '2200-01-01 00:00:00+00'),
	('eebf6381-ebf9-4b68-8bea-28e31d93a171', 'invitation', '7c8e7f46-4154-4577-9f8d-c48a26f58360', NULL, 'wrong@example.com', 'not_requested', 0, '2026-12-24 19:17:42.476751+00', '', NULL, '2200-01-01 00:00:00+00'),
	('b9ddccd9-afa2-408d-9d71-74440c9f8f3b', 'invitation', '784e62e1-5431-4af4-b839-2bbf1541e67b', NULL, 'shy@example.com', 'not_requested', 0, '2026-12-24 19:17:42.531681+00', '', NULL, '2200-01-01 00:00:00+00'),
	('3293a35c-7ec3-4eb5-a839-ab9c89e30fe7', 'invitation', 'eb29f03f-78a7-48b8-b358-365e4d83df26', NULL, 'hal@example.com', 'sent', 1, '2026-12-24 19:18:42.546085+00', '', '2026-12-24 19:17:42.593128+00', '2200-01-01 00:00:00+00'),
	('66da6472-dc2d-48ae-b2a7-1cf5e412a09f', 'invitation', '704cc591-dc5e-4fdf-8468-788c32b8c704', NULL, 'pat@example.com', 'sent', 1, '2026-12-24 19:18:42.593705+00', '', '2026-12-24 19:17:42.637596+00', '2200-01-01 00:00:00+00'),
	('5221bc5d-5fb4-4017-84ec-2f0284658de8', 'password_changed', NULL, '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', 'hal@example.com', 'sent', 1, '2026-12-24 19:18:42.765913+00', '', '2026-12-24 19:17:42.848192+00', '2200-01-01 00:00:00+00'),
	('1ede1ad3-cfb2-44b3-a62b-07904a4bd2a6', 'password_changed', NULL, '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', 'hal@example.com', 'sent', 1, '2026-12-24 19:18:42.865564+00', '', '2026-12-24 19:17:42.913341+00', '2200-01-01 00:00:00+00'),
	('c52aa2ce-d4cc-4776-ac19-f1eb0e983e4b', 'email_changed', NULL, '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', 'hal@example.com', 'sent', 1, '2026-12-24 19:18:42.973114+00', '', '2026-12-24 19:17:43.021506+00', '2200-01-01 00:00:00+00'),
	('5d7a6301-406e-4c9a-97e6-23ba5c74c0c1', 'password_reset', NULL, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', 'bob@example.com', 'sent', 1, '2026-12-24 19:18:43.053019+00', '', '2026-12-24 19:17:43.101516+00', '2200-01-01 00:00:00+00'),
	('8ca1129b-3579-4d1e-a9eb-4a2aa34bcaf6', 'invitation', '8cc7ea8e-4279-40c9-b55f-82bbe16f379a', NULL, 'queued@example.com', 'queued', 0, '2026-12-24 19:17:43.751685+00', '', NULL, '2200-01-01 00:00:00+00');

INSERT INTO public.permissions VALUES
	('billing', 'See and change billing details', false, '[]'),
	('create_projects', 'Create projects', false, '[]'),
	('delete_team', 'Delete the team', false, '[]'),
	('edit_all_projects', 'Edit any project', false, '["edit_projects"]'),
	('edit_own_projects', 'Edit the projects that one owns', true, '["edit_projects"]'),
	('edit_projects', 'Edit a project', false, '[]'),
	('manage_members', 'Invite, change and remove members, and share single resources', false, '[]'),
	('manage_settings', 'Change the team''s name and settings, and reclassify or move its resources', false, '[]'),
	('read_projects', 'Read projects', false, '[]'),
	('read_team', 'See the team and who is in it', false, '[]'),
	('amend_ledgers', '', false, '[]'),
	('amend_own_ledgers', 'Amend the ledgers that one keeps', true, '["amend_ledgers"]'),
	('read_audit', '', false, '[]'),
	('read_ledgers', '', false, '[]'),
	('sign_ledgers', '', false, '[]');

INSERT INTO public.rate_counters VALUES
	('\xb1b8f7d2149ceba571bf8b508f35b4a80ba6ac43ddddfdbf1a8d450e1138243b', 1, '2026-12-24 20:17:41.362061+00'),
	('\x20499765dee33b96de738dc2fb0746974e65233cc7143a91300a8ed58dc58846', 2, '2026-12-24 20:17:41.32074+00'),
	('\xd145025179f1524a0f2e91d454115bed09ddf69fad7bba57e03e40d8cadf6eeb', 2, '2026-12-24 20:17:42.452155+00'),
	('\x58acefb505e774c17247ed2678a8d5200cb4aac76d5838d6be6872112a5883dd', 1, '2026-12-24 20:17:42.531681+00'),
	('\xcb7a0ff0fb27cbd86601b611cd08c64c92c38e55eb190925baf31308993bef8c', 1, '2026-12-24 20:17:42.541262+00'),
	('\xaa0f1b62a8ab092eb138123e212a9f8969408089768eaf58511dfb77d73cd3cb', 8, '2026-12-24 20:17:41.32074+00'),
	('\x7b49aa9f3364a413c600112b68b285ca4e48ff07788d0778fed748afca125fad', 2, '2026-12-24 20:17:42.541262+00'),
	('\xba99bfd26abced1b6106b7880f8e34c0dc1c3436130476eb1bfb3967398f2326', 1, '2026-12-24 20:17:42.551242+00'),
	('\xa56f0fab1e9109b205fde6787d59fe26886970322408b8865f9e2dd378293eb1', 1, '2026-12-24 20:17:42.6908+00'),
	('\xe98fbe861bb08f6b0ffcc7c8e491e8f37d9b3d5948a08bc270f653d5ae24a465', 1, '2026-12-24 19:32:42.770445+00'),
	('\x73ed973823acbaa4b7274bc7770a0e147605decc48caf205b00e9f4ee5607c5f', 1, '2026-12-24 20:17:42.915365+00'),
	('\x2bc490fbe965af845e4386b360fe72bd663b12212d087219494366aa52d8f50e', 0, '2026-12-24 19:32:43.00283+00'),
	('\x4b20b3eeeaa4ca1a947abf0bb191fc5ed17e4be0f45ad87a83cafe668b92e227', 3, '2026-12-24 20:17:42.690462+00'),
	('\xfc10ce2f5e1d496468afe60c80f7ef4af5613a87b7c2420dd033b081fb775a36', 1, '2026-12-24 20:17:43.029461+00'),
	('\xd992d95f7f0ab51c20caf8f5b762265a459caf847e2a2b045691759c75c1745c', 1, '2026-12-24 20:17:43.751685+00'),
	('\xb0f6c23ac1bef9a5df7a5ed5d2f03a4264b81e2e6bd31c5d1c18ea6767420a3c', 1, '2026-12-24 20:17:43.751685+00');

INSERT INTO public.resource_grants VALUES
	('3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188', 'project', 'merger', 8, '439ea7c3-14a8-402f-b72c-002324956981', '2026-11-25 19:17:41.281026+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-11-24 19:17:41.298443+00'),
	('5853e3c2-68be-4f6b-96ad-7f2783838cb2', 'project', 'roadmap', 8, '439ea7c3-14a8-402f-b72c-002324956981', '2200-01-01 00:00:00+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.329688+00');

INSERT INTO public.resources VALUES
	('project', 'merger', '439ea7c3-14a8-402f-b72c-002324956981', NULL, 'restricted', NULL, NULL),
	('project', 'roadmap', '439ea7c3-14a8-402f-b72c-002324956981', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', 'internal', NULL, NULL),
	('project', 'naïve', 'aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32', 'cad21239-79f6-4b80-9b5a-45a83fee07be', 'public', NULL, NULL),
	('project', 'advert', '439ea7c3-14a8-402f-b72c-002324956981', NULL, 'internal', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', 'marketing'),
	('project', 'site', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, 'public', NULL, NULL),
	('project', 'study', '439ea7c3-14a8-402f-b72c-002324956981', NULL, 'internal', '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', 'research'),
	('ledger', 'cash', '439ea7c3-14a8-402f-b72c-002324956981', 'd4f3d7c7-7207-4230-9494-af3caaab35d3', 'confidential', NULL, NULL),
	('project', 'diary', '439ea7c3-14a8-402f-b72c-002324956981', NULL, 'internal', NULL, NULL);

INSERT INTO public.review_campaigns VALUES
	('4a9ea0fd-475c-4ace-9116-2392d6d04a2a', 'Roles widened after revision 58', 'policy_change', NULL, NULL, '{11,10}', '{checker,clerk}', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.178402+00', '2027-01-23 19:17:42.178402+00', NULL, true),
	('6ffcb06b-6b22-4969-8fee-ffdf75efd55c', 'Guests and viewers', 'manual', NULL, 'a519373d-6e96-44ec-ab44-70da63fc0b7d', '{8}', '{viewer}', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:43.162512+00', '2027-01-23 19:17:43.162512+00', '2026-12-24 19:17:43.20425+00', true),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 'Everything', 'manual', NULL, NULL, '{}', '{}', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:43.232275+00', '2200-01-01 00:00:00+00', NULL, true);

INSERT INTO public.review_items VALUES
	('4a9ea0fd-475c-4ace-9116-2392d6d04a2a', 1, 'd4f3d7c7-7207-4230-9494-af3caaab35d3', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 11, 'checker', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.065073+00', '2026-12-24 19:17:43.116896+00', '{}', 'pending', NULL, NULL, NULL, NULL),
	('4a9ea0fd-475c-4ace-9116-2392d6d04a2a', 2, 'd4f3d7c7-7207-4230-9494-af3caaab35d3', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 10, 'clerk', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.040676+00', '2026-12-24 19:17:43.116896+00', '{}', 'pending', NULL, NULL, NULL, NULL),
	('6ffcb06b-6b22-4969-8fee-ffdf75efd55c', 1, '3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, 8, 'viewer', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:43.138122+00', NULL, '{}', 'revoked', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:43.20425+00', 'left the project'),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 2, '0b8abe28-a2df-47da-8ac9-1cf40a66987a', NULL, NULL, NULL, 6, 'support_agent', '2200-01-01 00:00:00+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.017391+00', '2026-12-24 19:17:43.10819+00', '{privileged,global}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 3, '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 4, 'member', NULL, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.678995+00', NULL, '{}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 4, '390c4d4b-c45e-417e-8d11-ecd34ab4d73a', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 5, 'owner', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2025-11-19 19:17:40.438181+00', '2025-11-19 19:17:40.465762+00', '{privileged,dormant}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 5, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 1, 'admin', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-11-24 19:17:41.105305+00', '2026-12-24 19:17:43.11426+00', '{privileged}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 6, '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 4, 'member', NULL, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '6c902f01-23d0-4b9b-9754-806abf580223', '2026-12-24 19:17:42.205914+00', '2026-12-24 19:17:43.103737+00', '{}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 7, 'd4f3d7c7-7207-4230-9494-af3caaab35d3', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 11, 'checker', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.065073+00', '2026-12-24 19:17:43.116896+00', '{}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 8, 'd4f3d7c7-7207-4230-9494-af3caaab35d3', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 10, 'clerk', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.040676+00', '2026-12-24 19:17:43.116896+00', '{}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 9, '5853e3c2-68be-4f6b-96ad-7f2783838cb2', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 3, 'guest', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-11-24 19:17:41.158025+00', NULL, '{}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 10, '5853e3c2-68be-4f6b-96ad-7f2783838cb2', '439ea7c3-14a8-402f-b72c-002324956981', 'project', 'roadmap', 8, 'viewer', '2200-01-01 00:00:00+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.329688+00', '2026-12-24 19:17:43.106413+00', '{}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 11, '50ec084d-55a0-46a8-9cb6-77a6c2f0d68e', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 8, 'viewer', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.089183+00', NULL, '{suspended}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 12, 'b4662ddf-706f-4467-ab1b-cdf4ce61ca8a', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 8, 'viewer', '2200-01-01 00:00:00+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.133744+00', NULL, '{}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 13, '3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188', '439ea7c3-14a8-402f-b72c-002324956981', NULL, NULL, 3, 'guest', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-11-24 19:17:41.186113+00', NULL, '{}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 14, '1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, 3, 'guest', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.155009+00', NULL, '{}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 15, '5853e3c2-68be-4f6b-96ad-7f2783838cb2', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', NULL, NULL, 5, 'owner', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-11-24 19:17:41.077155+00', NULL, '{privileged}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 16, 'cad21239-79f6-4b80-9b5a-45a83fee07be', 'aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32', NULL, NULL, 5, 'owner', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:41.916041+00', NULL, '{privileged,suspended}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 17, 'e2fbf339-a267-4c17-ab38-316184044c82', 'aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32', NULL, NULL, 8, 'viewer', '2200-01-01 00:00:00+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:41.916041+00', NULL, '{}', 'pending', NULL, NULL, NULL, NULL),
	('2c2e26ab-0f96-44fc-8373-7a7d01591507', 1, '057d8285-07fd-4118-98d0-24aaf575e39e', NULL, NULL, NULL, 7, 'system_admin', NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:41.995125+00', NULL, '{privileged,global}', 'kept', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:43.26219+00', 'still needed');

INSERT INTO public.roles VALUES
	(1, 'admin', 'Edits every project and manages members and settings', 'team', 3, 'confidential', '["member"]', '["edit_all_projects", "manage_members", "manage_settings"]', false),
	(2, 'billing_manager', 'Handles billing in every team, and nothing else', 'global', 1, 'internal', '[]', '["billing"]', false),
	(3, 'guest', 'Reaches only what is shared with them', 'team', 0, 'public', '[]', '[]', false),
	(4, 'member', 'Creates projects and edits their own', 'team', 2, 'internal', '["viewer"]', '["create_projects", "edit_own_projects"]', false),
	(5, 'owner', 'Controls the team, its billing and its deletion', 'team', 4, 'restricted', '["admin"]', '["billing", "delete_team", "manage_members", "manage_settings", "read_team"]', false),
	(6, 'support_agent', 'Reads any team''s data up to internal', 'global', 1, 'internal', '[]', '["read_projects", "read_team"]', false),
	(7, 'system_admin', 'Does everything, in every team, and makes the system-level calls', 'global', 100, 'restricted', '[]', '[]', true),
	(8, 'viewer', 'Reads the team''s projects', 'team', 1, 'internal', '["guest"]', '["read_projects", "read_team"]', false),
	(9, 'auditor', '', 'global', 1, 'internal', '[]', '["read_audit"]', false),
	(12, 'intern', '', 'team', 1, 'internal', '[]', '["read_team"]', false),
	(10, 'clerk', 'Keeps ledgers and starts projects', 'team', 2, 'confidential', '["viewer"]', '["amend_own_ledgers", "create_projects", "read_ledgers"]', false),
	(11, 'checker', '', 'team', 1, 'restricted', '[]', '["read_ledgers", "sign_ledgers"]', false);

INSERT INTO public.service_keys VALUES
	('cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '\x1fee8fe9c6e44eb947249c090e41dcf76db179d26e4b7d6cc496c1bfbec1029b', 'operator', '{admin}', '2025-11-19 19:17:40.202619+00', NULL, NULL),
	('555f0d31-c6a8-455f-bd95-83656af04aca', '\xaecbe2d76872b811cbd8e6f0619e68f709ee2d4f1ad56038157877beac910c99', 'lapsed', '{check}', '2026-11-24 19:17:41.290286+00', '2026-11-25 19:17:41.281026+00', NULL),
	('66ae64a1-9c48-4b77-b727-42ff084be3cd', '\x56d602dd54f848a944eeaab4fd8aa7366790ba697874c0507043cd54bf10dd47', 'gateway', '{check}', '2026-12-24 19:17:41.728918+00', '2200-01-01 00:00:00+00', NULL),
	('6c902f01-23d0-4b9b-9754-806abf580223', '\x3c426078af0b52d81f70a1633163ff410825794b46b318c392b7fc4aaf730bf2', 'backend', '{resources,delegate,mailer}', '2026-12-24 19:17:41.754086+00', NULL, NULL),
	('9f787024-b0a2-435d-81ca-bfd9ef79418d', '\xae639618580866316905e8e0ba6be1a88a161de1053ffec6a0bfac45e5199464', 'auditor', '{audit}', '2026-12-24 19:17:41.799785+00', NULL, NULL),
	('8d6470d4-d107-400c-bbe1-9d35c287caed', '\x5021c1dfcf8a44ca4ff24f4888c0f0194080203d2a38eb593c37935399f7564e', 'auditor', '{audit}', '2026-12-24 19:17:41.77701+00', '2026-12-24 20:17:41.799785+00', '2026-12-24 19:17:41.822474+00');

INSERT INTO public.sign_ins VALUES
	('089f73f4-6c4d-45fe-a3ea-5c143f9c2890', '\x57151ce03dac12563ed62f6ce64e8f1cbc98d43b975865ceee73a755d7ff818e', '2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', '127.0.0.1', '', '2026-12-24 19:17:42.887849+00', '2026-12-24 19:17:42.887849+00', '2200-01-01 00:00:00+00', '2200-01-01 00:00:00+00'),
	('f1ff8991-e153-488e-ab3b-cbe4f1ed41f3', '\xfe9fe480ec422a6dac583a6c2f0aed0c942bbc3825770b3d89c9358e55eb67c9', '390c4d4b-c45e-417e-8d11-ecd34ab4d73a', '192.0.2.7', 'phone', '2026-12-24 19:17:43.021221+00', '2026-12-24 19:17:43.021221+00', '2200-01-01 00:00:00+00', '2200-01-01 00:00:00+00');

INSERT INTO public.team_members VALUES
	('390c4d4b-c45e-417e-8d11-ecd34ab4d73a', '439ea7c3-14a8-402f-b72c-002324956981', 5, NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2025-11-19 19:17:40.438181+00'),
	('5853e3c2-68be-4f6b-96ad-7f2783838cb2', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', 5, NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-11-24 19:17:41.077155+00'),
	('4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '439ea7c3-14a8-402f-b72c-002324956981', 1, NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-11-24 19:17:41.105305+00'),
	('5853e3c2-68be-4f6b-96ad-7f2783838cb2', '439ea7c3-14a8-402f-b72c-002324956981', 3, NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-11-24 19:17:41.158025+00'),
	('3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188', '439ea7c3-14a8-402f-b72c-002324956981', 3, NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-11-24 19:17:41.186113+00'),
	('aa331150-f1c7-4b75-8132-19ee8e8f08f3', '439ea7c3-14a8-402f-b72c-002324956981', 4, '2026-11-25 19:17:41.202526+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-11-24 19:17:41.211969+00'),
	('aa331150-f1c7-4b75-8132-19ee8e8f08f3', NULL, 2, '2026-11-25 19:17:41.227717+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-11-24 19:17:41.237085+00'),
	('cad21239-79f6-4b80-9b5a-45a83fee07be', 'aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32', 5, NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:41.916041+00'),
	('057d8285-07fd-4118-98d0-24aaf575e39e', NULL, 7, NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:41.995125+00'),
	('0b8abe28-a2df-47da-8ac9-1cf40a66987a', NULL, 6, '2200-01-01 00:00:00+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.017391+00'),
	('d4f3d7c7-7207-4230-9494-af3caaab35d3', '439ea7c3-14a8-402f-b72c-002324956981', 10, NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.040676+00'),
	('d4f3d7c7-7207-4230-9494-af3caaab35d3', '439ea7c3-14a8-402f-b72c-002324956981', 11, NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.065073+00'),
	('50ec084d-55a0-46a8-9cb6-77a6c2f0d68e', '439ea7c3-14a8-402f-b72c-002324956981', 8, NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.089183+00'),
	('b4662ddf-706f-4467-ab1b-cdf4ce61ca8a', '439ea7c3-14a8-402f-b72c-002324956981', 8, '2200-01-01 00:00:00+00', NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.133744+00'),
	('1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', 'a519373d-6e96-44ec-ab44-70da63fc0b7d', 3, NULL, NULL, 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.155009+00'),
	('1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', '439ea7c3-14a8-402f-b72c-002324956981', 4, NULL, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', '6c902f01-23d0-4b9b-9754-806abf580223', '2026-12-24 19:17:42.205914+00'),
	('2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', '439ea7c3-14a8-402f-b72c-002324956981', 4, NULL, '4bc175d9-081e-45a8-8afa-a2f0f9ba6719', 'cc7b9a42-5d4c-4e82-8b23-489811e3ae76', '2026-12-24 19:17:42.678995+00');

INSERT INTO public.teams VALUES
	('a519373d-6e96-44ec-ab44-70da63fc0b7d', 'globex', 'Globex', '{}', '{}', '2026-11-24 19:17:41.077155+00', NULL),
	('439ea7c3-14a8-402f-b72c-002324956981', 'acme', 'Acme Ltd', '{"theme": "dark"}', '{"plan": "pro", "seats": 25}', '2025-11-19 19:17:40.438181+00', NULL),
	('6bdc4ad0-5b47-40ba-aa28-cfea6b5c3e87', 'closed', '', '{}', '{}', '2026-12-24 19:17:41.863727+00', '2026-12-24 19:17:41.888994+00'),
	('aa4ede7b-b3b3-4b0d-bea0-2d8376acbd32', 'initech', 'initech', '{}', '{}', '2026-12-24 19:17:41.916041+00', NULL);

INSERT INTO public.users VALUES
	('4bc175d9-081e-45a8-8afa-a2f0f9ba6719', 'bob', 'bob@example.com', 'bob@example.com', 'Bob Roy', '{}', NULL, false, '2026-11-24 19:17:40.810088+00', 0),
	('d4f3d7c7-7207-4230-9494-af3caaab35d3', 'dee', NULL, NULL, '', '{}', NULL, false, '2026-11-24 19:17:40.86466+00', 0),
	('aa331150-f1c7-4b75-8132-19ee8e8f08f3', 'eve', NULL, NULL, '', '{}', NULL, false, '2026-11-24 19:17:40.891327+00', 0),
	('5853e3c2-68be-4f6b-96ad-7f2783838cb2', 'fay', NULL, NULL, '', '{}', NULL, false, '2026-11-24 19:17:40.918239+00', 0),
	('057d8285-07fd-4118-98d0-24aaf575e39e', 'root', NULL, NULL, '', '{}', NULL, false, '2026-11-24 19:17:40.996953+00', 0),
	('0b8abe28-a2df-47da-8ac9-1cf40a66987a', 'sam', NULL, NULL, '', '{}', NULL, false, '2026-11-24 19:17:41.024458+00', 0),
	('3bdbddf1-5eb7-4403-8c1b-cc0b2dd6d188', 'tom', NULL, NULL, '', '{}', NULL, false, '2026-11-24 19:17:41.050986+00', 0),
	('1bd3b02c-49e9-46e0-92b5-2b09fd64b51e', 'cam', 'Cam@Example.com', 'cam@example.com', 'Cam Müller', '{"desk": 12, "languages": ["de", "en"]}', NULL, false, '2026-11-24 19:17:40.837581+00', 0),
	('50ec084d-55a0-46a8-9cb6-77a6c2f0d68e', 'gus', NULL, NULL, '', '{}', NULL, true, '2026-11-24 19:17:40.944426+00', 0),
	('cad21239-79f6-4b80-9b5a-45a83fee07be', 'ida', 'ida@example.com', 'ida@example.com', 'Ødegård, Ida', '{}', NULL, true, '2026-12-24 19:17:41.916041+00', 0),
	('b4662ddf-706f-4467-ab1b-cdf4ce61ca8a', 'kim', NULL, NULL, '', '{}', NULL, false, '2026-11-24 19:17:40.970035+00', 0),
	('2eaccff0-cf05-4ef2-bb36-0c6eb775a02a', '6deef955-18d9-43a6-a256-222f19078d6f', 'hal.wu@example.com', 'hal.wu@example.com', 'Hal Wu', '{}', '$argon2id$v=19$m=19456,t=2,p=1$t82sMlADmjuyg0L3uR02Wg$rxUZfh53QLf0CqeAVjFKBp2VeQW53c2LCFuxyEYRkcY', false, '2026-12-24 19:17:42.678995+00', 3),
	('390c4d4b-c45e-417e-8d11-ecd34ab4d73a', 'ann', 'ann@example.com', 'ann@example.com', 'Ann Lee', '{}', '$argon2id$v=19$m=19456,t=2,p=1$br+ppwqDEfMLHUzac6Ohqg$7J+4Lz6ena0mldP7wKfKwyDLf138s6IXj1Vb7NfagWY', false, '2025-11-19 19:17:40.407229+00', 1),
	('e2fbf339-a267-4c17-ab38-316184044c82', 'jon', 'jon@example.com', 'jon@example.com', 'Jon Park', '{}', NULL, true, '2026-12-24 19:17:41.916041+00', 0);

ALTER TABLE ONLY public._sqlx_migrations
    ADD CONSTRAINT _sqlx_migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_pkey PRIMARY KEY (revision);

ALTER TABLE ONLY public.consents
    ADD CONSTRAINT consents_pkey PRIMARY KEY (user_key, purpose);

ALTER TABLE ONLY public.decision_writers
    ADD CONSTRAINT decision_writers_pkey PRIMARY KEY (writer);

ALTER TABLE ONLY public.erasures
    ADD CONSTRAINT erasures_pkey PRIMARY KEY (user_key);

ALTER TABLE ONLY public.exclusions
    ADD CONSTRAINT exclusions_pkey PRIMARY KEY (name);

ALTER TABLE ONLY public.grant_uses
    ADD CONSTRAINT grant_uses_pkey PRIMARY KEY (user_key, team_key, role_key, resource_type, resource_id, action);

ALTER TABLE ONLY public.grant_uses_progress
    ADD CONSTRAINT grant_uses_progress_pkey PRIMARY KEY (only_row);

ALTER TABLE ONLY public.head
    ADD CONSTRAINT head_pkey PRIMARY KEY (only_row);

ALTER TABLE ONLY public.invitations
    ADD CONSTRAINT invitations_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.link_tokens
    ADD CONSTRAINT link_tokens_pkey PRIMARY KEY (hash);

ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_invitation_id_key UNIQUE (invitation_id);

ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.permissions
    ADD CONSTRAINT permissions_pkey PRIMARY KEY (name);

ALTER TABLE ONLY public.rate_counters
    ADD CONSTRAINT rate_counters_pkey PRIMARY KEY (key);

ALTER TABLE ONLY public.resource_grants
    ADD CONSTRAINT resource_grants_pkey PRIMARY KEY (user_key, resource_type, resource_id, role_key);

ALTER TABLE ONLY public.resources
    ADD CONSTRAINT resources_pkey PRIMARY KEY (type, id);

ALTER TABLE ONLY public.review_campaigns
    ADD CONSTRAINT review_campaigns_period_key UNIQUE (period);

ALTER TABLE ONLY public.review_campaigns
    ADD CONSTRAINT review_campaigns_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.review_items
    ADD CONSTRAINT review_items_pkey PRIMARY KEY (campaign_id, number);

ALTER TABLE ONLY public.roles
    ADD CONSTRAINT roles_name_key UNIQUE (name) DEFERRABLE INITIALLY DEFERRED;

ALTER TABLE ONLY public.roles
    ADD CONSTRAINT roles_pkey PRIMARY KEY (key);

ALTER TABLE ONLY public.service_keys
    ADD CONSTRAINT service_keys_hash_key UNIQUE (hash);

ALTER TABLE ONLY public.service_keys
    ADD CONSTRAINT service_keys_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.sign_ins
    ADD CONSTRAINT sign_ins_hash_key UNIQUE (hash);

ALTER TABLE ONLY public.sign_ins
    ADD CONSTRAINT sign_ins_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.team_members
    ADD CONSTRAINT team_members_user_key_team_key_role_key_key UNIQUE NULLS NOT DISTINCT (user_key, team_key, role_key);

ALTER TABLE ONLY public.teams
    ADD CONSTRAINT teams_pkey PRIMARY KEY (key);

ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_folded_email_key UNIQUE (folded_email);

ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_id_key UNIQUE (id);

ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (key);

CREATE INDEX changes_by_actor ON public.changes USING btree (actor_user, revision) WHERE (actor_user IS NOT NULL);

CREATE INDEX changes_by_resource ON public.changes USING btree (resource_id) WHERE (resource_id IS NOT NULL);

CREATE INDEX changes_by_team ON public.changes USING btree (team_key, revision) WHERE (team_key IS NOT NULL);

CREATE INDEX changes_by_time ON public.changes USING brin ("time");

CREATE INDEX changes_by_user ON public.changes USING btree (user_key, revision) WHERE (user_key IS NOT NULL);

CREATE INDEX decisions_20261124_by_caller_user ON public.decisions_20261124 USING btree (caller_user) WHERE (caller_user IS NOT NULL);

CREATE INDEX decisions_20261124_by_resource_id ON public.decisions_20261124 USING btree (resource_id) WHERE (resource_id IS NOT NULL);

CREATE INDEX decisions_20261124_by_team_key ON public.decisions_20261124 USING btree (team_key) WHERE (team_key IS NOT NULL);

CREATE INDEX decisions_20261124_by_time ON public.decisions_20261124 USING btree ("time", id);

CREATE INDEX decisions_20261124_by_unknown_team ON public.decisions_20261124 USING btree (unknown_team) WHERE (unknown_team IS NOT NULL);

CREATE INDEX decisions_20261124_by_unknown_user ON public.decisions_20261124 USING btree (unknown_user) WHERE (unknown_user IS NOT NULL);

CREATE INDEX decisions_20261124_by_user_key ON public.decisions_20261124 USING btree (user_key) WHERE (user_key IS NOT NULL);

CREATE INDEX decisions_by_time ON ONLY public.decisions USING brin ("time") WITH (pages_per_range='32', autosummarize='on');

CREATE INDEX decisions_20261124_time_idx ON public.decisions_20261124 USING brin ("time") WITH (pages_per_range='32', autosummarize='on');

CREATE INDEX decisions_20261224_time_idx ON public.decisions_20261224 USING brin ("time") WITH (pages_per_range='32', autosummarize='on');

CREATE INDEX erasures_by_time ON public.erasures USING btree ("time");

CREATE INDEX erasures_pending ON public.erasures USING btree ("time") WHERE (pending IS NOT NULL);

CREATE INDEX invitations_by_acceptor ON public.invitations USING btree (accepted_by) WHERE (accepted_by IS NOT NULL);

CREATE INDEX invitations_by_email ON public.invitations USING btree (folded_email);

CREATE INDEX invitations_by_inviter ON public.invitations USING btree (created_by_user) WHERE (created_by_user IS NOT NULL);

CREATE INDEX invitations_by_team ON public.invitations USING btree (team_key, create_time, id);

CREATE UNIQUE INDEX invitations_one_pending ON public.invitations USING btree (team_key, folded_email) WHERE (status = 'pending'::text);

CREATE INDEX link_tokens_by_mail ON public.link_tokens USING btree (mail_id);

CREATE INDEX outbox_by_user ON public.outbox USING btree (user_key) WHERE (user_key IS NOT NULL);

CREATE INDEX outbox_due ON public.outbox USING btree (((user_key IS NULL)), next_attempt_time) WHERE (status = 'queued'::text);

CREATE INDEX resource_grants_by_resource ON public.resource_grants USING btree (resource_type, resource_id);

CREATE INDEX review_campaigns_unfilled ON public.review_campaigns USING btree (id) WHERE (NOT filled);

CREATE INDEX review_items_by_team ON public.review_items USING btree (team_key, campaign_id, number);

CREATE INDEX review_items_noted ON public.review_items USING btree (campaign_id, number) WHERE (note IS NOT NULL);

CREATE INDEX review_items_pending ON public.review_items USING btree (campaign_id, number) WHERE (outcome = 'pending'::text);

CREATE INDEX sign_ins_by_user ON public.sign_ins USING btree (user_key, create_time, id);

CREATE INDEX team_members_by_team ON public.team_members USING btree (team_key);

CREATE INDEX teams_deleted_by_id ON public.teams USING btree (id) WHERE (delete_time IS NOT NULL);

CREATE UNIQUE INDEX teams_live_by_id ON public.teams USING btree (id) WHERE (delete_time IS NULL);

ALTER INDEX public.decisions_by_time ATTACH PARTITION public.decisions_20261124_time_idx;

ALTER INDEX public.decisions_by_time ATTACH PARTITION public.decisions_20261224_time_idx;

CREATE TRIGGER held AFTER DELETE ON public.roles REFERENCING OLD TABLE AS gone FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_while_held();

CREATE TRIGGER held AFTER DELETE ON public.users REFERENCING OLD TABLE AS gone FOR EACH STATEMENT EXECUTE FUNCTION public.refuse_while_held();

ALTER TABLE ONLY public.consents
    ADD CONSTRAINT consents_user_key_fkey FOREIGN KEY (user_key) REFERENCES public.users(key);

ALTER TABLE ONLY public.invitations
    ADD CONSTRAINT invitations_team_key_fkey FOREIGN KEY (team_key) REFERENCES public.teams(key);

ALTER TABLE ONLY public.link_tokens
    ADD CONSTRAINT link_tokens_mail_id_fkey FOREIGN KEY (mail_id) REFERENCES public.outbox(id) ON DELETE CASCADE;

ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_invitation_id_fkey FOREIGN KEY (invitation_id) REFERENCES public.invitations(id) ON DELETE CASCADE;

ALTER TABLE ONLY public.outbox
    ADD CONSTRAINT outbox_user_key_fkey FOREIGN KEY (user_key) REFERENCES public.users(key) ON DELETE CASCADE;

ALTER TABLE ONLY public.resource_grants
    ADD CONSTRAINT resource_grants_role_key_fkey FOREIGN KEY (role_key) REFERENCES public.roles(key);

ALTER TABLE ONLY public.resource_grants
    ADD CONSTRAINT resource_grants_user_key_fkey FOREIGN KEY (user_key) REFERENCES public.users(key);

ALTER TABLE ONLY public.sign_ins
    ADD CONSTRAINT sign_ins_user_key_fkey FOREIGN KEY (user_key) REFERENCES public.users(key) ON DELETE CASCADE;
