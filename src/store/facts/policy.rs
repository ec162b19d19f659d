//! The policy's tables. Their rows travel as JSON, since each holds lists of its own.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::PgConnection;
use sqlx::types::Json;

use crate::domain::id::RoleKey;
use crate::domain::policy::{Edit, Features, Policy, PolicyEdits};

/// An entry of the policy beside its key, which is a row.
#[derive(Serialize, Deserialize)]
struct Row<K, V> {
    key: K,
    #[serde(flatten)]
    value: V,
}

pub(in crate::store) async fn write(
    sql: &mut PgConnection,
    edits: &PolicyEdits,
) -> sqlx::Result<()> {
    let (gone, rows) = split(&edits.permissions)?;
    sqlx::query!(
        "WITH gone AS (DELETE FROM permissions WHERE name IN (SELECT jsonb_array_elements_text($1)))
         INSERT INTO permissions (name, description, owner_only, implies, types, requires)
         SELECT key, description, owner_only, implies, coalesce(types, '[]'), coalesce(requires, '')
         FROM jsonb_to_recordset($2) AS (key text, description text, owner_only bool, implies jsonb,
            types jsonb, requires text)
         ON CONFLICT (name) DO UPDATE SET description = excluded.description,
            owner_only = excluded.owner_only, implies = excluded.implies, types = excluded.types,
            requires = excluded.requires",
        gone,
        rows,
    )
    .execute(&mut *sql)
    .await?;

    let (gone, rows) = split(&edits.roles)?;
    sqlx::query!(
        r#"WITH gone AS (DELETE FROM roles WHERE key IN (SELECT jsonb_array_elements_text($1)::int))
         INSERT INTO roles (key, name, description, scope, level, clearance, inherits, permissions,
            every_permission, public, "when")
         SELECT key, name, description, scope, level, clearance, inherits, permissions,
            every_permission, public IS TRUE, coalesce("when", '{}')
         FROM jsonb_to_recordset($2) AS (key int, name text, description text, scope text,
            level int, clearance text, inherits jsonb, permissions jsonb, every_permission bool, public bool,
            "when" jsonb)
         ON CONFLICT (key) DO UPDATE SET name = excluded.name, description = excluded.description,
            scope = excluded.scope, level = excluded.level, clearance = excluded.clearance,
            inherits = excluded.inherits, permissions = excluded.permissions,
            every_permission = excluded.every_permission, public = excluded.public, "when" = excluded."when""#,
        gone,
        rows,
    )
    .execute(&mut *sql)
    .await?;

    let (gone, rows) = split(&edits.exclusions)?;
    sqlx::query!(
        "WITH gone AS (DELETE FROM exclusions WHERE name IN (SELECT jsonb_array_elements_text($1)))
         INSERT INTO exclusions (name, description, roles)
         SELECT * FROM jsonb_to_recordset($2) AS (key text, description text, roles jsonb)
         ON CONFLICT (name) DO UPDATE SET description = excluded.description, roles = excluded.roles",
        gone,
        rows,
    )
    .execute(&mut *sql)
    .await?;

    if let Some([_, after]) = edits.features.as_deref() {
        let put = sqlx::query!(
            "INSERT INTO policy_features (features) VALUES ($1)
             ON CONFLICT (only_row) DO UPDATE SET features = excluded.features",
            Json(after) as _,
        );
        put.execute(sql).await?;
    }
    Ok(())
}

/// The keys to delete and the rows to write, as two JSON arrays.
fn split<K: Serialize, V: Serialize>(edits: &[Edit<K, V>]) -> sqlx::Result<(Value, Value)> {
    let gone: Vec<&K> =
        edits.iter().filter(|edit| edit.after.is_none()).map(|edit| &edit.key).collect();
    let rows: Vec<_> = edits
        .iter()
        .filter_map(|edit| Some(Row { key: &edit.key, value: edit.after.as_ref()? }))
        .collect();
    let encode = |cause| sqlx::Error::Encode(Box::new(cause));
    Ok((serde_json::to_value(gone).map_err(encode)?, serde_json::to_value(rows).map_err(encode)?))
}

pub(in crate::store) async fn read(sql: &mut PgConnection) -> sqlx::Result<Policy> {
    let tables = sqlx::query!(
        r#"SELECT
            (SELECT json_agg(row) FROM (SELECT name AS key, * FROM permissions) row)::text AS permissions,
            (SELECT json_agg(roles) FROM roles)::text AS roles,
            (SELECT max(key) FROM role_keys) AS last_role_key,
            (SELECT features FROM policy_features) AS "features: Json<Features>",
            (SELECT json_agg(row) FROM (SELECT name AS key, * FROM exclusions) row)::text AS exclusions"#
    )
    .fetch_one(sql)
    .await?;
    Ok(Policy {
        permissions: rows(tables.permissions)?.collect(),
        roles: rows(tables.roles)?.collect(),
        last_role_key: tables.last_role_key.map(RoleKey),
        exclusions: rows(tables.exclusions)?.collect(),
        features: tables.features.map(|json| json.0).unwrap_or_default(),
    })
}

fn rows<K: DeserializeOwned, V: DeserializeOwned>(
    json: Option<String>,
) -> sqlx::Result<impl Iterator<Item = (K, V)>> {
    let rows: Vec<Row<K, V>> = serde_json::from_str(json.as_deref().unwrap_or("[]"))
        .map_err(|cause| sqlx::Error::Decode(Box::new(cause)))?;
    Ok(rows.into_iter().map(|row| (row.key, row.value)))
}
