//! Bounds the memory that a list takes, before Postgres sends any of it.

/// Fetches, as a [`Batch`](crate::domain::page::Batch), the first rows of a query that fit in 32 MiB
/// of memory, and at least one. Each row gets a column `cut`.
///
/// - `rows` is the query, with its own `ORDER BY` and `LIMIT`, as it follows `WITH listed AS`.
/// - `columns`, if given, are selected from the rows that fit. Put there what is costly to compute.
/// - `order` repeats that order, by the names of its columns.
/// - `documents` is how many bytes of callers' JSON in a row will be parsed. Each counts for 128,
///   since the five of `{"":}` become a map of 640.
/// - `text` is how many bytes its other large columns have. Each counts for 16, which covers their
///   copies, and parsing the JSON that Teamgate shapes itself.
///
/// Postgres stops weighing at the first row that does not fit, and does not unpack those after it.
macro_rules! fitting {
    ($sql:expr, $query:ident!($($row:ident)?), rows: $($rest:tt)+) => {
        $crate::store::fitting::fitting!($sql, $query!($($row)?), columns: "*", rows: $($rest)+)
    };
    (
        $sql:expr, $query:ident!($($row:ident)?), columns: $columns:literal, rows: $rows:literal, order: $order:literal,
        documents: $documents:literal, text: $text:literal, $($argument:expr),* $(,)?
    ) => {
        sqlx::$query!(
            $($row,)?
            "WITH listed AS " + $rows + ", overflow AS (
                SELECT place FROM (
                    SELECT row_number() OVER running AS place,
                        sum(128 * (" + $documents + ")::bigint + 16 * (" + $text + ")::bigint) OVER running AS bytes
                    FROM listed WINDOW running AS (ORDER BY " + $order + " ROWS UNBOUNDED PRECEDING)
                ) AS weighed WHERE place > 1 AND bytes > 32 << 20 LIMIT 1
            )
            SELECT " + $columns + ", EXISTS (SELECT FROM overflow) AS \"cut!\" FROM listed
            ORDER BY " + $order + " LIMIT (SELECT place - 1 FROM overflow)",
            $($argument),*
        )
        .fetch_all($sql)
        .await
        .map(|items| $crate::domain::page::Batch { cut: items.iter().any(|row| row.cut), items })
    };
}

pub(super) use fitting;
