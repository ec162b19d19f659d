//! One statement that writes to several tables, so that they cost one round trip between them.
//!
//! It has only the parts that there are rows for. Its text is made of constants and placeholders,
//! never of values. All parts see the tables as they were before it, so no two may touch one row.

use std::fmt::Write;

use sqlx::postgres::{PgArguments, PgRow};
use sqlx::{Arguments, AssertSqlSafe, Encode, PgConnection, Postgres, Type};

#[derive(Default)]
pub struct Statement {
    parts: String,
    outputs: Vec<String>,
    arguments: PgArguments,
}

impl Statement {
    /// Returns the value's placeholder.
    pub(super) fn bind<'a>(
        &mut self,
        value: impl Encode<'a, Postgres> + Type<Postgres>,
    ) -> sqlx::Result<String> {
        self.arguments.add(value).map_err(sqlx::Error::Encode)?;
        Ok(format!("${}", self.arguments.len()))
    }

    /// Adds an `INSERT`, `UPDATE` or `DELETE`.
    pub(super) fn part(&mut self, text: &str) {
        let opening = if self.parts.is_empty() { "WITH" } else { "," };
        let _ = write!(self.parts, "{opening} part{} AS ({text})", self.arguments.len());
    }

    /// Adds a column to the one row that the statement returns.
    pub(super) fn output(&mut self, text: String) {
        self.outputs.push(text);
    }

    /// Sends it, unless it is empty.
    pub async fn run(self, sql: &mut PgConnection) -> sqlx::Result<Option<PgRow>> {
        if self.parts.is_empty() && self.outputs.is_empty() {
            return Ok(None);
        }
        let text = AssertSqlSafe(format!("{} SELECT {}", self.parts, self.outputs.join(", ")));
        Ok(sqlx::query_with(text, self.arguments).fetch_all(sql).await?.pop())
    }
}

/// Binds one array for each value, and gives the query that turns them back into rows.
macro_rules! table {
    ($statement:expr, $rows:expr, $row:pat => $($value:expr),+ $(,)?) => {{
        let columns = [$(
            $statement.bind($rows.iter().map(|#[allow(unused_variables)] $row| $value).collect::<Vec<_>>())?
        ),+];
        format!("(SELECT unnest({}))", columns.join("), unnest("))
    }};
}

/// Adds a part if there are rows. They take the place of the `{}` in its text.
macro_rules! part {
    ($statement:expr, $text:literal, $rows:expr, $($columns:tt)+) => {{
        let rows = &$rows;
        if !rows.is_empty() {
            let table = $crate::store::statement::table!($statement, rows, $($columns)+);
            $statement.part(&format!($text, table));
        }
    }};
}

pub(super) use {part, table};
