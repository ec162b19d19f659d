//! Checks the types of a condition's values: attributes, literals, and times plus or minus durations.

use std::fmt::Display;

use cel::IdedExpr;
use cel::common::ast::{CallExpr, Expr, LiteralValue, SelectExpr, SourceInfo, operators};
use itertools::Itertools;

use super::{Source, Term, Variable};
use crate::domain::conditions::AttributeType::{Bool, Double, Int, String as Text, Timestamp};
use crate::domain::conditions::{
    Attribute, AttributeScope, AttributeType, Declarations, MAX_INT, micros,
};
use crate::domain::text::{quote, suggestion};

/// About 250 years, in microseconds. CEL's own durations end a little further on.
const MAX_DURATION: f64 = 250.0 * 365.0 * 86_400e6;

/// With their lengths in microseconds.
const UNITS: [(&str, f64); 5] = [("ms", 1e3), ("us", 1.0), ("h", 3_600e6), ("m", 60e6), ("s", 1e6)];

const SUPPORTED: &str = "conditions have && || ! == != < <= > >= in, has, startsWith, endsWith, \
    cidr(…).containsIP(…), and timestamps plus or minus duration(…)";

pub(super) struct Mistake {
    /// In bytes.
    pub offset: usize,
    pub cause: String,
}

pub(super) type Checked<T> = Result<T, Mistake>;

pub(super) struct Typed {
    pub term: Term,
    pub kind: AttributeType,
    /// In CEL.
    pub text: String,
}

pub(super) struct Checker<'a> {
    declared: &'a Declarations,
    source: SourceInfo,
    pub variables: Vec<Variable>,
    pub naming_users: Vec<Variable>,
}

impl Typed {
    /// As a message shows it.
    pub fn shown(&self) -> &str {
        &self.text[..self.text.floor_char_boundary(100)]
    }
}

impl<'a> Checker<'a> {
    pub fn new(declared: &'a Declarations, source: SourceInfo) -> Self {
        Self { declared, source, variables: Vec::new(), naming_users: Vec::new() }
    }

    pub fn fail<T>(&self, node: &IdedExpr, cause: impl Display) -> Checked<T> {
        let offset = self.source.offset_for(node.id).map_or(0, |(start, _)| start as usize);
        // The parser places `a.b` at its dot, and `f(x)` at its bracket.
        let before = &self.source.source[..self.source.source.floor_char_boundary(offset)];
        let offset = match &node.expr {
            Expr::Select(select) if !select.test => return self.fail(&select.operand, cause),
            Expr::Call(_) | Expr::Select(_) | Expr::Comprehension(_)
                if self.source.source[before.len()..].starts_with('(') =>
            {
                before.trim_end_matches(|it: char| it.is_ascii_alphanumeric() || it == '_').len()
            }
            _ => before.len(),
        };
        Err(Mistake { offset, cause: cause.to_string() })
    }

    /// A term that must be of one type, because of what it is `used_for`.
    pub fn term_of(
        &mut self,
        node: &IdedExpr,
        kind: AttributeType,
        used_for: &str,
    ) -> Checked<Typed> {
        let found = self.term(node)?;
        if found.kind == kind {
            return Ok(found);
        }
        let (text, has) = (found.shown(), found.kind);
        self.fail(
            node,
            format_args!("{used_for} needs the type {kind}, and {text} has the type {has}"),
        )
    }

    pub fn term(&mut self, node: &IdedExpr) -> Checked<Typed> {
        let unsupported = match &node.expr {
            Expr::Select(select) if !select.test => {
                let variable = self.variable(select)?;
                let (kind, text) = (variable.kind, variable.to_string());
                return Ok(Typed { term: Term::Variable(variable, 0), kind, text });
            }
            Expr::Literal(literal) => return self.literal(node, literal),
            Expr::Call(call) => return self.time(node, call),
            Expr::Ident(name) => {
                let mut scopes = AttributeScope::ALL.iter();
                let scope = scopes.find(|scope| self.declared.get(**scope, name).is_some());
                let advice = scope.map_or("team.plan".into(), |scope| format!("{scope}.{name}"));
                let cause =
                    format_args!("{} is no attribute; write one as in {advice}", quote(name));
                return self.fail(node, cause);
            }
            Expr::List(_) => "a list is supported only after in",
            Expr::Select(_) => "has(…) cannot be compared; use it by itself, or with !",
            Expr::Comprehension(_) => "macros such as exists and all are not supported; use in",
            _ => "maps and messages are not supported",
        };
        self.fail(node, unsupported)
    }

    pub fn variable(&mut self, select: &SelectExpr) -> Checked<Variable> {
        let (node, name) = (&*select.operand, select.field.as_str());
        let Expr::Ident(first) = &node.expr else {
            return self.fail(node, "an attribute has no fields; write one as in team.plan");
        };
        let Ok(scope) = AttributeScope::parse("", first) else {
            let hint = suggestion(first, AttributeScope::ALL.iter().map(|it| it.as_str()));
            let cause =
                format_args!("{} is not request, user, team or resource{hint}", quote(first));
            return self.fail(node, cause);
        };
        let (source, kind) = match (scope, name) {
            (AttributeScope::User, "id") => (Source::UserId, Text),
            (AttributeScope::Request, "ip") => (Source::Ip, Text),
            (AttributeScope::Request, "time") => (Source::Time, Timestamp),
            _ if let Some(kind) = self.declared.get(scope, name) => (Source::Declared, kind),
            _ => {
                let (shown, cause) =
                    (quote(&format!("{scope}.{name}")), self.declared.undeclared(scope, name));
                return self.fail(node, format_args!("{shown} {cause}"));
            }
        };
        let variable = Variable { scope, name: name.into(), kind, source };
        if !self.variables.contains(&variable) {
            self.variables.push(variable.clone());
        }
        Ok(variable)
    }

    fn literal(&self, node: &IdedExpr, literal: &LiteralValue) -> Checked<Typed> {
        let (value, kind, text) = match literal {
            LiteralValue::Boolean(flag) => {
                (Some(Attribute::Bool(**flag)), Bool, (**flag).to_string())
            }
            LiteralValue::Int(number) if (-MAX_INT..=MAX_INT).contains(&**number) => {
                (Attribute::number(**number as f64), Int, (**number).to_string())
            }
            LiteralValue::Double(number) => {
                (Attribute::number(**number), Double, format!("{:?}", **number))
            }
            LiteralValue::String(text) if !text.inner().contains('\0') => {
                (Some(Attribute::Text(text.inner().into())), Text, format!("{:?}", text.inner()))
            }
            LiteralValue::Int(_) => {
                return self.fail(node, format_args!("an int must be within ±{MAX_INT}"));
            }
            LiteralValue::String(_) => {
                return self.fail(node, "a string cannot hold a NUL character");
            }
            LiteralValue::Null => {
                return self.fail(node, "null is not supported; test for it with has(…)");
            }
            LiteralValue::UInt(_) | LiteralValue::Bytes(_) => {
                return self.fail(node, "uint and bytes are not supported");
            }
        };
        match value {
            Some(value) => Ok(Typed { term: Term::Literal(value), kind, text }),
            None => self.fail(node, "a number must be finite"),
        }
    }

    /// The only calls that give a value are those that give a time.
    fn time(&mut self, node: &IdedExpr, call: &CallExpr) -> Checked<Typed> {
        if let Some(inner) = argument_of("timestamp", node) {
            return match text_of(inner).and_then(|text| Some((text, micros(text)?))) {
                Some((text, time)) => Ok(Typed {
                    term: Term::Time(time),
                    kind: Timestamp,
                    text: format!("timestamp({text:?})"),
                }),
                None => {
                    self.fail(inner, "timestamp needs a literal such as \"2030-01-31T17:00:00Z\"")
                }
            };
        }
        let is_duration = |node| argument_of("duration", node).is_some();
        let (time, sign, span) = match (call.func_name.as_str(), call.args.as_slice()) {
            (operators::ADD, [time, span]) if is_duration(span) => (time, 1, span),
            (operators::ADD, [span, time]) if is_duration(span) => (time, 1, span),
            (operators::SUBSTRACT, [time, span]) if is_duration(span) => (time, -1, span),
            (name, _) => return self.fail(node, unsupported(name)),
        };
        let Typed { term, kind, text } = self.term_of(time, Timestamp, "adding a duration")?;
        let literal = argument_of("duration", span).unwrap_or(span);
        let Some((spelled, length)) = text_of(literal).and_then(|it| Some((it, duration(it)?)))
        else {
            let cause = "duration needs a literal of up to 250 years in h, m, s, ms or us, such as \"720h\"";
            return self.fail(literal, cause);
        };
        // The limit on nesting keeps these sums far from overflowing.
        let term = match term {
            Term::Time(time) => Term::Time(time + sign * length),
            Term::Variable(variable, shift) => Term::Variable(variable, shift + sign * length),
            Term::Literal(_) => term,
        };
        let text = format!("{text} {} duration({spelled:?})", if sign > 0 { '+' } else { '-' });
        Ok(Typed { term, kind, text })
    }
}

fn unsupported(function: &str) -> String {
    match function {
        operators::ADD | operators::SUBSTRACT | "duration" => {
            "+ and - are supported only between a timestamp and duration(…)".into()
        }
        "startsWith" | "endsWith" | "containsIP" | "cidr" | "timestamp" | "has" => {
            format!("{function} cannot be used like this; {SUPPORTED}")
        }
        operators::CONDITIONAL => format!("?: is not supported; {SUPPORTED}"),
        operators::MULTIPLY
        | operators::DIVIDE
        | operators::MODULO
        | operators::NEGATE
        | operators::INDEX => {
            format!("{} is not supported; {SUPPORTED}", function.replace('_', ""))
        }
        _ if function.starts_with(|it: char| it.is_ascii_alphabetic()) => {
            format!("the function {} is not supported; {SUPPORTED}", quote(function))
        }
        _ => "a test cannot be used as a value; join tests with && and ||".into(),
    }
}

/// The `x` of `function(x)`.
pub(super) fn argument_of<'a>(function: &str, node: &'a IdedExpr) -> Option<&'a IdedExpr> {
    let Expr::Call(CallExpr { func_name, target: None, args }) = &node.expr else { return None };
    args.iter().exactly_one().ok().filter(|_| func_name == function)
}

fn text_of(node: &IdedExpr) -> Option<&str> {
    if let Expr::Literal(LiteralValue::String(text)) = &node.expr {
        Some(text.inner())
    } else {
        None
    }
}

/// The microseconds in a text such as `1h30m` or `-1.5s`.
fn duration(text: &str) -> Option<i64> {
    let (sign, mut rest) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest));
    let mut total = 0.0;
    loop {
        let (number, tail) =
            rest.split_at(rest.find(|it: char| !it.is_ascii_digit() && it != '.')?);
        let (unit, length) = UNITS.iter().find(|(unit, _)| tail.starts_with(unit))?;
        total += (number.parse::<f64>().ok()? * length).round();
        rest = &tail[unit.len()..];
        if rest.is_empty() {
            return (total <= MAX_DURATION).then_some((sign * total) as i64);
        }
    }
}
