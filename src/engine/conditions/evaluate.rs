//! Gives a condition one of three values, as SQL does. It allocates nothing.

use std::cmp::Ordering;
use std::net::IpAddr;

use chrono::{DateTime, SecondsFormat};
use smol_str::SmolStr;

use super::{Condition, Network, Part, Source, Term, Test, Variable, network};
use crate::domain::conditions::{Attribute, AttributeType, Attributes, Context, micros};
use crate::domain::time::Time;

/// True, false, or unknown for want of this variable.
pub type Truth<'c> = Result<bool, &'c Variable>;

/// All that a condition can read.
#[derive(Debug, Clone, Copy)]
pub struct Inputs<'a> {
    pub user: &'a str,
    pub now: Time,
    pub context: Option<&'a Context>,
    /// By scope.
    pub attributes: [Option<&'a Attributes>; 4],
}

#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Value<'a> {
    Bool(bool),
    Number(f64),
    Text(&'a str),
    Time(i64),
    List(&'a [SmolStr]),
}

impl Condition {
    #[inline]
    pub fn evaluate(&self, inputs: &Inputs<'_>) -> Truth<'_> {
        self.root.evaluate(inputs)
    }

    /// The smallest part of it that accounts for its not being true.
    pub fn failed_part(&self, inputs: &Inputs<'_>) -> Option<&str> {
        let (mut part, truth) = (&self.root, self.evaluate(inputs));
        loop {
            let blamed = match &part.test {
                _ if truth == Ok(true) => return None,
                Test::All(parts) => parts.as_slice(),
                Test::Any(parts) if truth.is_err() => parts,
                Test::Not(inner) if truth.is_err() => std::slice::from_ref(&**inner),
                _ => &[],
            };
            match blamed.iter().find(|it| it.evaluate(inputs) == truth) {
                Some(inner) => part = inner,
                None => return Some(&part.text),
            }
        }
    }

    /// `&&` if `is_all`, and otherwise `||`.
    #[inline]
    pub fn join<'c>(is_all: bool, truths: impl IntoIterator<Item = Truth<'c>>) -> Truth<'c> {
        let mut result = Ok(is_all);
        for truth in truths {
            match truth {
                Ok(value) if value != is_all => return truth,
                Err(_) if result.is_ok() => result = truth,
                Ok(_) | Err(_) => {}
            }
        }
        result
    }
}

impl Part {
    pub(super) fn evaluate(&self, inputs: &Inputs<'_>) -> Truth<'_> {
        let each = |part| Self::evaluate(part, inputs);
        Ok(match &self.test {
            Test::Not(part) => !each(part)?,
            Test::All(parts) => Condition::join(true, parts.iter().map(each))?,
            Test::Any(parts) => Condition::join(false, parts.iter().map(each))?,
            Test::Has(variable) => variable.value(inputs).is_some(),
            Test::Compare(left, comparison, right) => {
                let order = left.value(inputs)?.partial_cmp(&right.value(inputs)?);
                comparison.holds(order.unwrap_or(Ordering::Less))
            }
            Test::Among(term, items) => {
                let value = term.value(inputs)?;
                items.iter().any(|item| item.value(inputs) == Ok(value))
            }
            Test::Listed(term, list) => {
                let text = term.value(inputs)?.text();
                list.value(inputs)?.items().iter().any(|item| item == text)
            }
            Test::StartsWith(whole, start) => {
                whole.value(inputs)?.text().starts_with(start.value(inputs)?.text())
            }
            Test::EndsWith(whole, end) => {
                whole.value(inputs)?.text().ends_with(end.value(inputs)?.text())
            }
            Test::Contains(within, address) => {
                let within = match within {
                    Network::Literal(literal) => *literal,
                    Network::Variable(it) => {
                        it.value(inputs).and_then(|value| network(value.text())).ok_or(it)?
                    }
                };
                address.address(inputs)?.is_some_and(|address| within.contains(&address))
            }
        })
    }
}

impl Term {
    #[inline]
    pub(super) fn value<'c: 'a, 'a>(
        &'c self,
        inputs: &Inputs<'a>,
    ) -> Result<Value<'a>, &'c Variable> {
        match self {
            Self::Literal(literal) => Ok(Value::of(literal)),
            Self::Time(time) => Ok(Value::Time(*time)),
            Self::Variable(variable, shift) => match variable.value(inputs).ok_or(variable)? {
                Value::Time(time) => Ok(Value::Time(time.saturating_add(*shift))),
                value => Ok(value),
            },
        }
    }

    /// An attribute whose text is no address is unknown. A literal was checked when it was compiled.
    fn address(&self, inputs: &Inputs<'_>) -> Result<Option<IpAddr>, &Variable> {
        let address = match self.variable() {
            Some(variable) if variable.source == Source::Ip => inputs.context.and_then(Context::ip),
            _ => self.value(inputs)?.text().parse().ok().map(|ip: IpAddr| ip.to_canonical()),
        };
        self.variable().filter(|_| address.is_none()).map_or(Ok(address), Err)
    }
}

impl Variable {
    /// A value of another type counts as none, though no call and no write lets one in.
    #[inline]
    fn value<'a>(&self, inputs: &Inputs<'a>) -> Option<Value<'a>> {
        match self.source {
            Source::UserId => Some(Value::Text(inputs.user)),
            Source::Time => Some(Value::Time(inputs.now.timestamp_micros())),
            Source::Ip => inputs.context?.ip_text().map(Value::Text),
            Source::Declared => match inputs.attributes[self.scope as usize]?.get(&self.name)? {
                Attribute::Text(text) if self.kind == AttributeType::Timestamp => {
                    micros(text).map(Value::Time)
                }
                value => self.kind.admits(value).then(|| Value::of(value)),
            },
        }
    }

    /// What it is, for an explanation.
    pub fn shown(&self, inputs: &Inputs<'_>) -> Attribute {
        self.value(inputs).and_then(Value::attribute).unwrap_or(Attribute::Null)
    }
}

impl<'a> Value<'a> {
    #[inline]
    fn of(attribute: &'a Attribute) -> Self {
        match attribute {
            Attribute::Bool(flag) => Self::Bool(*flag),
            Attribute::Number(number) => Self::Number(number.get()),
            Attribute::Text(text) => Self::Text(text),
            Attribute::Null | Attribute::List(_) => Self::List(attribute.texts()),
        }
    }

    /// The type checker has made sure that it is text.
    #[inline]
    fn text(self) -> &'a str {
        if let Self::Text(text) = self { text } else { "" }
    }

    pub(super) fn items(self) -> &'a [SmolStr] {
        if let Self::List(items) = self { items } else { &[] }
    }

    pub(super) fn attribute(self) -> Option<Attribute> {
        match self {
            Self::Bool(flag) => Some(Attribute::Bool(flag)),
            Self::Number(number) => Attribute::number(number),
            Self::Text(text) => Some(Attribute::Text(text.into())),
            Self::List(items) => Some(Attribute::List(items.into())),
            Self::Time(time) => DateTime::from_timestamp_micros(time)
                .map(|it| Attribute::Text(it.to_rfc3339_opts(SecondsFormat::AutoSi, true).into())),
        }
    }
}
