//! Attributes and filters, from and to their messages.

use prost_types::value::Kind;
use prost_types::{ListValue, Struct, Value};
use smol_str::SmolStr;

use crate::domain::conditions::filter::{Filter, Operator, Test};
use crate::domain::conditions::{Attribute, AttributeEdit, AttributeType, Attributes};
use crate::domain::error::Result;
use crate::proto::{self, FilterList, FilterOperator, FilterTest, filter::Node};

#[inline]
pub fn attributes(field: &str, given: Option<&Struct>) -> Result<Attributes> {
    let Some(Struct { fields }) = given else { return Ok(Attributes::default()) };
    Attributes::parse(field, fields.iter().map(|(name, it)| (name.into(), attribute(it))))
}

fn attribute(value: &Value) -> Option<Attribute> {
    let text = |item: &Value| {
        if let Some(Kind::StringValue(text)) = &item.kind { Some(SmolStr::new(text)) } else { None }
    };
    match &value.kind {
        None | Some(Kind::NullValue(_)) => Some(Attribute::Null),
        Some(Kind::BoolValue(flag)) => Some(Attribute::Bool(*flag)),
        Some(Kind::NumberValue(number)) => Attribute::number(*number),
        Some(Kind::StringValue(text)) => Some(Attribute::Text(text.into())),
        Some(Kind::ListValue(list)) => {
            list.values.iter().map(text).collect::<Option<_>>().map(Attribute::List)
        }
        Some(Kind::StructValue(_)) => None,
    }
}

/// A write that has no attributes changes none.
pub fn edit(given: Option<&Struct>, merge: bool) -> Result<AttributeEdit> {
    Ok(AttributeEdit {
        values: attributes("attributes", given)?,
        replaces: given.is_some() && !merge,
    })
}

/// `None` if there are none.
pub fn structure(attributes: &Attributes) -> Option<Struct> {
    let fields = attributes.iter().map(|(name, it)| (name.to_string(), value(it)));
    (!attributes.is_empty()).then(|| Struct { fields: fields.collect() })
}

fn value(attribute: &Attribute) -> Value {
    Value::from(match attribute {
        Attribute::Null => Kind::NullValue(0),
        Attribute::Bool(flag) => Kind::BoolValue(*flag),
        Attribute::Number(number) => Kind::NumberValue(number.get()),
        Attribute::Text(text) => Kind::StringValue(text.to_string()),
        Attribute::List(items) => Kind::ListValue(ListValue {
            values: items.iter().map(|it| it.as_str().into()).collect(),
        }),
    })
}

pub fn type_number(kind: AttributeType) -> i32 {
    i32::from(match kind {
        AttributeType::Bool => proto::AttributeType::Bool,
        AttributeType::Int => proto::AttributeType::Int,
        AttributeType::Double => proto::AttributeType::Double,
        AttributeType::String => proto::AttributeType::String,
        AttributeType::Timestamp => proto::AttributeType::Timestamp,
        AttributeType::StringList => proto::AttributeType::StringList,
    })
}

/// Of a filter that has passed [`Filter::check`]. What is inexact would select nothing.
impl From<&Filter> for proto::Filter {
    fn from(filter: &Filter) -> Self {
        let list =
            |parts: &[Filter]| FilterList { filters: parts.iter().map(Into::into).collect() };
        let node = match filter {
            Filter::Constant(value) => Node::Constant(*value),
            Filter::Inexact(_) => Node::Constant(false),
            Filter::All(parts) => Node::All(list(parts)),
            Filter::Any(parts) => Node::Any(list(parts)),
            Filter::Test(test) => Node::Test(test.into()),
        };
        Self { node: Some(node) }
    }
}

impl From<&Test> for FilterTest {
    fn from(test: &Test) -> Self {
        let operator = match test.operator {
            Operator::In => FilterOperator::In,
            Operator::NotIn => FilterOperator::NotIn,
            Operator::Less => FilterOperator::Lt,
            Operator::AtMost => FilterOperator::Le,
            Operator::Greater => FilterOperator::Gt,
            Operator::AtLeast => FilterOperator::Ge,
            Operator::IsNull => FilterOperator::IsNull,
        };
        Self {
            field: test.field.to_string(),
            operator: operator.into(),
            values: test.values.iter().map(value).collect(),
            r#type: type_number(test.kind),
        }
    }
}
