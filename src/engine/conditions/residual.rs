//! What is left of a condition when some of a resource's attributes are columns.
//!
//! A filter has no `not`. So `!` is pushed down to the tests, by asking each part either for the rows
//! on which it is true or for those on which it is false. A row on which it is unknown is in neither.

use std::ops::RangeInclusive;

use super::evaluate::Value;
use super::{Comparison, Condition, Inputs, Network, Part, Term, Test, Variable};
use crate::domain::conditions::filter::{ATTRIBUTE, Filter, Operator, Rows};
use crate::domain::conditions::{Attribute, AttributeScope, AttributeType, MAX_INT};

/// The years 1 to 9999, in microseconds.
const TIMES: RangeInclusive<i64> = -62_135_596_800_000_000..=253_402_300_799_999_999;

struct Residual<'a> {
    inputs: &'a Inputs<'a>,
    rows: &'a Rows,
}

/// An attribute that the caller's table has, and the microseconds that the condition adds to it.
#[derive(Clone, Copy)]
struct Column<'a>(&'a Variable, i64);

impl Condition {
    /// The rows on which it is true. `inputs` has no resource's attributes.
    pub fn residual(&self, inputs: &Inputs<'_>, rows: &Rows) -> Filter {
        Residual { inputs, rows }.rows(&self.root, true)
    }
}

impl Residual<'_> {
    fn rows(&self, part: &Part, wanted: bool) -> Filter {
        let (inputs, never) = (self.inputs, Filter::Constant(false));
        let inexact = |terms: &[&Term]| {
            let is_unknown = |it: &&Term| self.column(it).is_none() && it.value(inputs).is_err();
            if terms.iter().any(is_unknown) {
                Filter::Constant(false)
            } else {
                Filter::Inexact(part.text.clone())
            }
        };
        match &part.test {
            Test::Not(inner) => self.rows(inner, !wanted),
            Test::All(parts) => Filter::join(wanted, parts.iter().map(|it| self.rows(it, wanted))),
            Test::Any(parts) => Filter::join(!wanted, parts.iter().map(|it| self.rows(it, wanted))),
            Test::Has(variable) if self.is_column(variable) => Column(variable, 0)
                .test(if wanted { Operator::NotIn } else { Operator::IsNull }, None),
            Test::Compare(left, comparison, right) => {
                let (column, comparison, other) = match (self.column(left), self.column(right)) {
                    (Some(column), None) => (column, *comparison, right),
                    (None, Some(column)) => (column, comparison.mirrored(), left),
                    (Some(_), Some(_)) => return inexact(&[]),
                    (None, None) => return Filter::Constant(part.evaluate(inputs) == Ok(wanted)),
                };
                let comparison = if wanted { comparison } else { comparison.negated() };
                let compared = other.value(inputs).map(|value| column.compared(comparison, value));
                compared.map_or(never, |filter| filter.unwrap_or_else(|| inexact(&[])))
            }
            Test::Among(term, items) if let Some(column) = self.column(term) => {
                column.among(wanted, items.iter().filter_map(|item| item.value(inputs).ok()))
            }
            Test::Listed(term, list)
                if let (Some(column), None) = (self.column(term), self.column(list)) =>
            {
                let items =
                    list.value(inputs).map(|list| list.items().iter().map(|it| Value::Text(it)));
                items.map_or(never, |items| column.among(wanted, items))
            }
            Test::Listed(one, two) | Test::StartsWith(one, two) | Test::EndsWith(one, two)
                if self.column(one).or(self.column(two)).is_some() =>
            {
                inexact(&[one, two])
            }
            Test::Contains(within, address)
                if self.column(address).is_some()
                    || matches!(within, Network::Variable(it) if self.is_column(it)) =>
            {
                inexact(&[address])
            }
            _ => Filter::Constant(part.evaluate(inputs) == Ok(wanted)),
        }
    }

    fn is_column(&self, variable: &Variable) -> bool {
        variable.scope == AttributeScope::Resource && self.rows.has(&variable.to_string())
    }

    fn column<'t>(&self, term: &'t Term) -> Option<Column<'t>> {
        match term {
            Term::Variable(variable, shift) if self.is_column(variable) => {
                Some(Column(variable, *shift))
            }
            _ => None,
        }
    }
}

impl Column<'_> {
    fn test(self, operator: Operator, values: impl IntoIterator<Item = Attribute>) -> Filter {
        Filter::test(&format!("{ATTRIBUTE}{}", self.0.name), self.0.kind, operator, values)
    }

    /// A value that the column cannot hold is left out.
    fn among<'v>(self, wanted: bool, values: impl IntoIterator<Item = Value<'v>>) -> Filter {
        let values = values.into_iter().filter_map(|value| match value {
            Value::Time(time) => {
                Some(time - self.1).filter(|it| TIMES.contains(it)).map(Value::Time)
            }
            value => Some(value),
        });
        let values = values.filter_map(Value::attribute).filter(|value| self.0.kind.admits(value));
        self.test(if wanted { Operator::In } else { Operator::NotIn }, values)
    }

    /// `None` for an order of texts, which in a database depends on the collation.
    fn compared(self, comparison: Comparison, value: Value<'_>) -> Option<Filter> {
        let (operator, is_upper, rounds_up) = match comparison {
            Comparison::Equal => return Some(self.among(true, [value])),
            Comparison::Unequal => return Some(self.among(false, [value])),
            Comparison::Less => (Operator::Less, true, true),
            Comparison::AtMost => (Operator::AtMost, true, false),
            Comparison::Greater => (Operator::Greater, false, false),
            Comparison::AtLeast => (Operator::AtLeast, false, true),
        };
        // The bound becomes a value of the column's type, unless it lies beyond them all.
        let (bound, range, value): (i64, _, fn(i64) -> Value<'static>) = match value {
            Value::Time(time) => (time - self.1, TIMES, Value::Time),
            Value::Number(number) if self.0.kind == AttributeType::Int => {
                let whole = if rounds_up { number.ceil() } else { number.floor() };
                (whole as i64, -MAX_INT..=MAX_INT, |whole| Value::Number(whole as f64))
            }
            Value::Number(_) => return Some(self.test(operator, value.attribute())),
            _ => return None,
        };
        Some(match range.contains(&bound) {
            true => self.test(operator, value(bound).attribute()),
            false if is_upper == (bound > 0) => self.test(Operator::NotIn, None),
            false => Filter::Constant(false),
        })
    }
}

impl Comparison {
    /// With its two sides swapped.
    fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
            Self::Equal | Self::Unequal => self,
        }
    }

    fn negated(self) -> Self {
        match self {
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }
}
