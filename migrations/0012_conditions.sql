-- Conditions, and the attributes that they read. The declarations are in `policy_features`.

ALTER TABLE permissions ADD COLUMN requires text NOT NULL DEFAULT '';
ALTER TABLE roles ADD COLUMN "when" jsonb NOT NULL DEFAULT '{}';

-- A row is a user's or a team's, whose key it has, or a resource's. To be part of the primary key,
-- "no key" is the nil UUID and "no resource" is empty text.
CREATE TABLE attributes (
    scope text NOT NULL CHECK (scope IN ('user', 'team', 'resource')),
    key uuid NOT NULL,
    resource_type text COLLATE "C" NOT NULL,
    resource_id text COLLATE "C" NOT NULL,
    team_key uuid,
    attributes jsonb NOT NULL,
    PRIMARY KEY (scope, key, resource_type, resource_id)
);
