-- Invitations, mail and sign-ins. None of this is in the in-memory index.

-- Goes up when the password changes, but not when the same password is hashed again.
ALTER TABLE users ADD COLUMN password_version integer NOT NULL DEFAULT 0;

CREATE TABLE invitations (
    id uuid PRIMARY KEY,
    team_key uuid NOT NULL REFERENCES teams,
    email text NOT NULL,
    folded_email text COLLATE "C" NOT NULL,
    -- No foreign key: an invitation that has ended outlives its role, and keeps the name.
    role_key integer NOT NULL,
    role_name text NOT NULL,
    role_expire_time timestamptz,
    -- A pending row past `expire_time` reads as expired, and can still be resent.
    status text NOT NULL CHECK (status IN ('pending', 'accepted', 'declined', 'revoked', 'expired')),
    revoke_cause text,
    created_by_user uuid,
    created_by_key uuid,
    accepted_by uuid,
    ttl_millis bigint NOT NULL,
    create_time timestamptz NOT NULL,
    expire_time timestamptz NOT NULL,
    end_time timestamptz,
    CHECK ((status = 'pending') = (end_time IS NULL))
);
CREATE UNIQUE INDEX invitations_one_pending ON invitations (team_key, folded_email) WHERE status = 'pending';
CREATE INDEX invitations_by_team ON invitations (team_key, create_time, id);
CREATE INDEX invitations_by_email ON invitations (folded_email);
CREATE INDEX invitations_by_inviter ON invitations (created_by_user) WHERE created_by_user IS NOT NULL;
CREATE INDEX invitations_by_acceptor ON invitations (accepted_by) WHERE accepted_by IS NOT NULL;

-- One row for each mail. It holds no text and no token: both are made at the moment of sending.
-- The row stays after that, as the record of delivery and the thing that the link stands for.
CREATE TABLE outbox (
    id uuid PRIMARY KEY,
    kind text NOT NULL,
    invitation_id uuid UNIQUE REFERENCES invitations ON DELETE CASCADE,
    user_key uuid REFERENCES users ON DELETE CASCADE,
    recipient text NOT NULL,
    status text NOT NULL CHECK (status IN ('not_requested', 'queued', 'sent', 'failed', 'cancelled')),
    attempts integer NOT NULL DEFAULT 0,
    -- While a replica is sending the mail, this is when its lease ends.
    next_attempt_time timestamptz NOT NULL DEFAULT now(),
    error text NOT NULL DEFAULT '',
    send_time timestamptz,
    expire_time timestamptz NOT NULL,
    CHECK ((invitation_id IS NULL) <> (user_key IS NULL))
);
-- Someone is waiting for a password reset, so it goes ahead of a batch of invitations.
CREATE INDEX outbox_due ON outbox ((user_key IS NULL), next_attempt_time) WHERE status = 'queued';
CREATE INDEX outbox_by_user ON outbox (user_key) WHERE user_key IS NOT NULL;

-- A mail can have several tokens: one for each attempt that may have arrived, and one for each
-- response to a mailer key. Using any of them spends them all.
CREATE TABLE link_tokens (
    hash bytea PRIMARY KEY,
    mail_id uuid NOT NULL REFERENCES outbox ON DELETE CASCADE
);
CREATE INDEX link_tokens_by_mail ON link_tokens (mail_id);

CREATE TABLE sign_ins (
    id uuid PRIMARY KEY,
    hash bytea NOT NULL UNIQUE,
    user_key uuid NOT NULL REFERENCES users ON DELETE CASCADE,
    ip text NOT NULL,
    device text NOT NULL,
    create_time timestamptz NOT NULL,
    last_use_time timestamptz NOT NULL,
    idle_expire_time timestamptz NOT NULL,
    expire_time timestamptz NOT NULL
);
CREATE INDEX sign_ins_by_user ON sign_ins (user_key, create_time, id);

-- Counts in fixed windows, shared by all replicas. The key is a digest of what is counted.
CREATE TABLE rate_counters (
    key bytea PRIMARY KEY,
    count integer NOT NULL,
    window_end timestamptz NOT NULL
);
