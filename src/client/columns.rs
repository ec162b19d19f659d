//! Turns the reply of `GetFilter` into SQL for Postgres. Every value is bound as a parameter.

use std::collections::BTreeMap;

use prost_types::Value;
use prost_types::value::Kind;
use sqlx::{Postgres, QueryBuilder};

use crate::proto::filter::Node;
use crate::proto::{AttributeType, Filter, FilterList, FilterOperator, FilterTest};

/// Where a table keeps each field of a filter.
///
/// ```no_run
/// # async fn example(client: teamgate::client::Client) -> Result<(), Box<dyn std::error::Error>> {
/// use teamgate::client::Columns;
/// use teamgate::proto::GetFilterRequest;
///
/// let columns = Columns::default()
///     .with("id", "id")
///     .with("team_id", "tenant")
///     .with("resource.status", "status")
///     .without(["owner_id", "classification", "data_subject_id", "purpose"])
///     .without(["parent_type", "parent_id"]);
/// let request = GetFilterRequest {
///     user_id: "ann".into(),
///     permission: "read_projects".into(),
///     resource_type: "project".into(),
///     absent_fields: columns.absent_fields(),
///     ..Default::default()
/// };
/// let reply = client.authz().get_filter(request).await?.into_inner();
/// let mut sql = sqlx::QueryBuilder::new("SELECT * FROM projects WHERE ");
/// columns.push(&mut sql, &reply.filter.unwrap_or_default())?;
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone, Default)]
pub struct Columns {
    present: BTreeMap<String, Column>,
    absent: Vec<String>,
}

#[derive(Debug, Clone, Copy)]
struct Column {
    sql: &'static str,
    is_uuid: bool,
}

/// Why a filter could not become SQL. Show no rows.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FilterError {
    /// It is never taken for null unasked, since that could show rows that `Check` denies.
    #[error("the filter tests {0}, which has no column; name it in `with` or in `without`")]
    NoColumn(String),
    /// A newer server may have sent it.
    #[error("the filter has a node, an operator or a value that this client does not know")]
    Unknown,
}

/// A filter that has been read in full, so that writing it cannot fail half-way.
enum Piece {
    Sql(&'static str),
    Texts(Vec<String>),
    Flags(Vec<bool>),
    Ints(Vec<i64>),
    Doubles(Vec<f64>),
    Text(String),
    Int(i64),
    Double(f64),
}

impl Columns {
    /// `sql` is a column, or an expression such as `status::text` for an enum.
    #[must_use]
    pub fn with(self, field: &str, sql: &'static str) -> Self {
        self.add(field, Column { sql, is_uuid: false })
    }

    /// As [`Self::with`], for a column of the type `uuid`, whose index a cast would not use.
    #[must_use]
    pub fn with_uuid(self, field: &str, sql: &'static str) -> Self {
        self.add(field, Column { sql, is_uuid: true })
    }

    /// The fields that the table lacks.
    #[must_use]
    pub fn without<'a>(mut self, fields: impl IntoIterator<Item = &'a str>) -> Self {
        self.absent.extend(fields.into_iter().map(str::to_owned));
        self
    }

    /// What to send in `GetFilterRequest::absent_fields`.
    pub fn absent_fields(&self) -> Vec<String> {
        self.absent.iter().filter(|field| !self.present.contains_key(*field)).cloned().collect()
    }

    /// Appends a condition in brackets that is true for the rows that the filter selects. After an
    /// error it has appended nothing.
    pub fn push(
        &self,
        sql: &mut QueryBuilder<Postgres>,
        filter: &Filter,
    ) -> Result<(), FilterError> {
        let mut pieces = Vec::new();
        self.node(filter, &mut pieces)?;
        for piece in pieces {
            match piece {
                Piece::Sql(text) => sql.push(text),
                Piece::Texts(values) => sql.push_bind(values),
                Piece::Flags(values) => sql.push_bind(values),
                Piece::Ints(values) => sql.push_bind(values),
                Piece::Doubles(values) => sql.push_bind(values),
                Piece::Text(value) => sql.push_bind(value),
                Piece::Int(value) => sql.push_bind(value),
                Piece::Double(value) => sql.push_bind(value),
            };
        }
        Ok(())
    }

    fn add(mut self, field: &str, column: Column) -> Self {
        self.present.insert(field.to_owned(), column);
        self
    }

    fn node(&self, filter: &Filter, out: &mut Vec<Piece>) -> Result<(), FilterError> {
        out.push(Piece::Sql("("));
        match filter.node.as_ref().ok_or(FilterError::Unknown)? {
            Node::Constant(value) => out.push(Piece::Sql(if *value { "true" } else { "false" })),
            Node::All(list) => self.list(list, " AND ", out)?,
            Node::Any(list) => self.list(list, " OR ", out)?,
            Node::Test(test) => self.test(test, out)?,
        }
        out.push(Piece::Sql(")"));
        Ok(())
    }

    /// No server sends an empty list, so one selects nothing.
    fn list(
        &self,
        list: &FilterList,
        word: &'static str,
        out: &mut Vec<Piece>,
    ) -> Result<(), FilterError> {
        out.extend(list.filters.is_empty().then_some(Piece::Sql("false")));
        for (position, filter) in list.filters.iter().enumerate() {
            out.extend((position > 0).then_some(Piece::Sql(word)));
            self.node(filter, out)?;
        }
        Ok(())
    }

    fn test(&self, test: &FilterTest, out: &mut Vec<Piece>) -> Result<(), FilterError> {
        let column = self.present.get(&test.field);
        let column = *column.ok_or_else(|| FilterError::NoColumn(test.field.clone()))?;
        let is_name =
            column.sql.bytes().all(|it| it.is_ascii_alphanumeric() || b"_.\"".contains(&it));
        let name =
            || if is_name { ["", column.sql, ""] } else { ["(", column.sql, ")"] }.map(Piece::Sql);
        out.extend(name());
        let sign = match test.operator() {
            FilterOperator::Unspecified => return Err(FilterError::Unknown),
            FilterOperator::IsNull => {
                out.push(Piece::Sql(" IS NULL"));
                return Ok(());
            }
            FilterOperator::In => " = ANY(",
            // `<> ALL` of no values is true for a null too.
            FilterOperator::NotIn => {
                out.push(Piece::Sql(" IS NOT NULL"));
                if test.values.is_empty() {
                    return Ok(());
                }
                out.extend([Piece::Sql(" AND ")].into_iter().chain(name()));
                " <> ALL("
            }
            FilterOperator::Lt => " < ",
            FilterOperator::Le => " <= ",
            FilterOperator::Gt => " > ",
            FilterOperator::Ge => " >= ",
        };
        let values = if sign.ends_with('(') { set(test, column) } else { bound(test) };
        let (values, rest) = values.ok_or(FilterError::Unknown)?;
        out.extend([Piece::Sql(sign), values, Piece::Sql(rest)]);
        Ok(())
    }
}

/// The values as an array, and the SQL that follows it.
fn set(test: &FilterTest, column: Column) -> Option<(Piece, &'static str)> {
    let values = test.values.iter();
    Some(match test.r#type() {
        AttributeType::String if column.is_uuid => {
            // No row can have any other text, and Postgres would refuse to cast it.
            let texts = values.map(text).collect::<Option<Vec<_>>>()?;
            (Piece::Texts(texts.into_iter().filter(|it| is_uuid(it)).collect()), "::uuid[])")
        }
        AttributeType::String => (Piece::Texts(values.map(text).collect::<Option<_>>()?), ")"),
        AttributeType::Timestamp => {
            (Piece::Texts(values.map(text).collect::<Option<_>>()?), "::timestamptz[])")
        }
        AttributeType::Bool => (Piece::Flags(values.map(flag).collect::<Option<_>>()?), ")"),
        AttributeType::Int => (Piece::Ints(values.map(int).collect::<Option<_>>()?), ")"),
        AttributeType::Double => (Piece::Doubles(values.map(double).collect::<Option<_>>()?), ")"),
        AttributeType::StringList | AttributeType::Unspecified => return None,
    })
}

/// As [`set`], for the one value of `<` and its kin.
fn bound(test: &FilterTest) -> Option<(Piece, &'static str)> {
    match (test.r#type(), test.values.as_slice()) {
        (AttributeType::Int, [value]) => Some((Piece::Int(int(value)?), "")),
        (AttributeType::Double, [value]) => Some((Piece::Double(double(value)?), "")),
        (AttributeType::Timestamp, [value]) => Some((Piece::Text(text(value)?), "::timestamptz")),
        _ => None,
    }
}

fn text(value: &Value) -> Option<String> {
    if let Some(Kind::StringValue(text)) = &value.kind { Some(text.clone()) } else { None }
}

fn flag(value: &Value) -> Option<bool> {
    if let Some(Kind::BoolValue(flag)) = value.kind { Some(flag) } else { None }
}

fn double(value: &Value) -> Option<f64> {
    if let Some(Kind::NumberValue(number)) = value.kind { Some(number) } else { None }
}

fn int(value: &Value) -> Option<i64> {
    double(value).filter(|number| number.fract() == 0.0).map(|number| number as i64)
}

/// As Postgres spells one.
fn is_uuid(text: &str) -> bool {
    let fits = |(at, byte): (usize, u8)| match at {
        8 | 13 | 18 | 23 => byte == b'-',
        _ => matches!(byte, b'0'..=b'9' | b'a'..=b'f'),
    };
    text.len() == 36 && text.bytes().enumerate().all(fits)
}
