//! Parses CEL with a library, and checks the types of what is true or false in it. `terms` does the
//! same for the values.

use cel::IdedExpr;
use cel::common::ast::{CallExpr, Expr, operators};
use cel::parser::{ParseErrors, Parser};
use itertools::Itertools;

use super::terms::{Checked, Checker, Mistake, Typed, argument_of};
use super::{Comparison, Condition, Network, Origin, Part, Source, Term, Test, network};
use crate::domain::conditions::AttributeType::{Bool, Double, Int, String as Text, StringList};
use crate::domain::conditions::{
    Attribute, AttributeScope, Declarations, MAX_CONDITION_BYTES, MAX_CONDITION_DEPTH,
};
use crate::domain::error::{Error, Reason, Result};
use crate::domain::formats::decode::line_and_column;
use crate::domain::text::unseen;

const COMPARISONS: [(&str, &str, Comparison); 6] = [
    (operators::EQUALS, "==", Comparison::Equal),
    (operators::NOT_EQUALS, "!=", Comparison::Unequal),
    (operators::LESS, "<", Comparison::Less),
    (operators::LESS_EQUALS, "<=", Comparison::AtMost),
    (operators::GREATER, ">", Comparison::Greater),
    (operators::GREATER_EQUALS, ">=", Comparison::AtLeast),
];

/// The parser gets a thread of its own: unoptimised, it needs more stack for the deepest condition
/// that is allowed than other threads have. Only what it uses takes memory.
const PARSER_STACK: usize = 64 << 20;

impl Condition {
    /// The error has the `offset`, `line` and `column` of the mistake within `text`.
    pub fn compile(origin: Origin, text: &str, declared: &Declarations) -> Result<Self> {
        let checked = std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(PARSER_STACK);
            let running = thread.spawn_scoped(scope, || check(text, declared));
            running
                .map_err(Error::internal)?
                .join()
                .map_err(|_| Error::internal("the CEL parser failed"))
        });
        let (root, checker) = checked?.map_err(|it| origin.error(text, it))?;
        let (variables, naming_users) = (checker.variables, checker.naming_users);
        let reads =
            |scope| variables.iter().any(|it| (it.scope, it.source) == (scope, Source::Declared));
        let reads = std::array::from_fn(|place| reads(AttributeScope::ALL[place]));
        Ok(Self { origin, text: text.to_owned(), variables, naming_users, reads, root })
    }
}

impl Origin {
    /// An error about the condition as a whole.
    pub fn invalid(&self, cause: impl std::fmt::Display) -> Error {
        let permission = self.permission.quoted();
        let place = match &self.role {
            Some(role) => format!("under which role {} holds {permission}", role.quoted()),
            None => format!("that {permission} requires"),
        };
        let mut error =
            Error::new(Reason::InvalidPolicy, format_args!("the condition {place}{cause}"));
        error.details.extend(self.role.iter().map(|role| ("role", role.to_string())));
        error.with("permission", &self.permission)
    }

    fn error(&self, text: &str, Mistake { offset, cause }: Mistake) -> Error {
        let (line, column) = line_and_column(text, offset);
        let error = self.invalid(format_args!(": {cause} (line {line}, column {column})"));
        error.with("offset", offset).with("line", line).with("column", column)
    }
}

fn check<'a>(text: &str, declared: &'a Declarations) -> Checked<(Part, Checker<'a>)> {
    if text.len() > MAX_CONDITION_BYTES {
        let cause = format!("it is {} bytes long; the limit is {MAX_CONDITION_BYTES}", text.len());
        return Err(Mistake { offset: 0, cause });
    }
    if let Some(offset) = text.find('\0') {
        return Err(Mistake { offset, cause: "it contains a NUL character".into() });
    }
    let parser = Parser::new().max_recursion_depth(MAX_CONDITION_DEPTH).error_recovery_limit(1);
    let (tree, source) = parser.parse_with_source_info(text).map_err(|it| syntax(text, it))?;
    let mut checker = Checker::new(declared, source);
    Ok((checker.part(&tree)?, checker))
}

/// The parser's first complaint, without its list of every token that it would have taken.
fn syntax(text: &str, ParseErrors { errors }: ParseErrors) -> Mistake {
    if errors.iter().any(|error| error.msg.to_lowercase().contains("recursion")) {
        let cause = format!("it nests deeper than the limit of {MAX_CONDITION_DEPTH} levels");
        return Mistake { offset: 0, cause };
    }
    let first = errors.iter().min_by_key(|it| (it.pos.0 < 1, it.msg.contains("recovery"), it.pos));
    let ((line, column), message) = first.map_or(((1, 1), ""), |it| (it.pos, it.msg.as_str()));
    let [lines, columns] = [line, column].map(|count| usize::try_from(count - 1).unwrap_or(0));
    let start: usize = text.split_inclusive('\n').take(lines).map(str::len).sum();
    let offset = start + text[start..].chars().take(columns).map(char::len_utf8).sum::<usize>();
    let message = message.trim_start_matches("Syntax error: ");
    let message = message.split(" expecting {").next().unwrap_or(message);
    let advice = match text[offset..].chars().next() {
        Some('=') => "; compare with ==".into(),
        Some('“' | '”' | '‘' | '’') => {
            "; replace the curly quotes with straight ones".into()
        }
        _ if ["and ", "or ", "AND ", "OR "].iter().any(|it| text[offset..].starts_with(it)) => {
            "; write && and ||".into()
        }
        _ => unseen(text),
    };
    let message = message.replace("'<EOF>'", "at its end").replace(" expecting <EOF>", "");
    let message: String = message.chars().take(160).filter(|it| !it.is_control()).collect();
    Mistake { offset, cause: format!("it is not valid CEL: {message}{advice}") }
}

impl Checker<'_> {
    fn part(&mut self, node: &IdedExpr) -> Checked<Part> {
        let (test, text) = match &node.expr {
            Expr::Select(select) if select.test => {
                let variable = self.variable(select)?;
                let text = format!("has({variable})");
                (Test::Has(variable), text)
            }
            Expr::Call(call) if let Some(checked) = self.call(node, call)? => checked,
            _ => {
                let Typed { term, text, .. } = self.term_of(node, Bool, "a condition")?;
                (Test::Compare(term, Comparison::Equal, Term::Literal(Attribute::Bool(true))), text)
            }
        };
        Ok(Part { test, text: text.into() })
    }

    /// `None` if the call is not of those that give true or false.
    fn call(&mut self, node: &IdedExpr, call: &CallExpr) -> Checked<Option<(Test, String)>> {
        let name = call.func_name.as_str();
        Ok(Some(match (name, call.target.as_deref(), call.args.as_slice()) {
            (operators::LOGICAL_AND, None, parts) => self.joined(true, parts)?,
            (operators::LOGICAL_OR, None, parts) => self.joined(false, parts)?,
            (operators::LOGICAL_NOT, None, [inner]) => {
                let inner = self.part(inner)?;
                let text = match inner.text.contains(' ') {
                    true => format!("!({})", inner.text),
                    false => format!("!{}", inner.text),
                };
                (Test::Not(Box::new(inner)), text)
            }
            (operators::IN, None, [item, list]) => self.membership(item, list)?,
            ("startsWith" | "endsWith", Some(whole), [piece]) => {
                let (whole, piece) =
                    (self.term_of(whole, Text, name)?, self.term_of(piece, Text, name)?);
                let test = if name == "startsWith" { Test::StartsWith } else { Test::EndsWith };
                (test(whole.term, piece.term), format!("{}.{name}({})", whole.text, piece.text))
            }
            ("containsIP", Some(within), [address]) => self.containment(within, address)?,
            (_, None, [left, right])
                if let Some(it) = COMPARISONS.iter().find(|it| it.0 == name) =>
            {
                let (left, right, (_, sign, comparison)) =
                    (self.term(left)?, self.term(right)?, *it);
                self.comparable(node, &left, &right)?;
                let orders = !matches!(comparison, Comparison::Equal | Comparison::Unequal);
                if left.kind == StringList || (left.kind == Bool && orders) {
                    return self
                        .fail(node, format_args!("{sign} is not supported on {}", left.kind));
                }
                let text = format!("{} {sign} {}", left.text, right.text);
                (Test::Compare(left.term, comparison, right.term), text)
            }
            _ => return Ok(None),
        }))
    }

    fn joined(&mut self, is_all: bool, nodes: &[IdedExpr]) -> Checked<(Test, String)> {
        let mut parts = Vec::new();
        for node in nodes {
            match self.part(node)? {
                Part { test: Test::All(inner), .. } if is_all => parts.extend(inner),
                Part { test: Test::Any(inner), .. } if !is_all => parts.extend(inner),
                part => parts.push(part),
            }
        }
        let mut texts = parts.iter().map(|part| match part.test {
            Test::All(_) | Test::Any(_) => format!("({})", part.text),
            _ => part.text.to_string(),
        });
        let text = texts.join(if is_all { " && " } else { " || " });
        Ok((if is_all { Test::All(parts) } else { Test::Any(parts) }, text))
    }

    fn membership(&mut self, item: &IdedExpr, list: &IdedExpr) -> Checked<(Test, String)> {
        let Expr::List(literal) = &list.expr else {
            let list = self.term_of(list, StringList, "in")?;
            let item = self.term_of(item, Text, "in on a list<string>")?;
            self.note_user_ids(&item.term, &list.term);
            return Ok((
                Test::Listed(item.term, list.term),
                format!("{} in {}", item.text, list.text),
            ));
        };
        let (sought, mut terms, mut texts) = (self.term(item)?, Vec::new(), Vec::new());
        if sought.kind == StringList {
            return self.fail(item, "a list cannot be an item of a list");
        }
        for node in &literal.elements {
            let element = self.term(node)?;
            self.comparable(node, &sought, &element)?;
            if element.term.variable().is_some() {
                return self.fail(node, "a list can hold only literals; use == and || instead");
            }
            terms.push(element.term);
            texts.push(element.text);
        }
        Ok((Test::Among(sought.term, terms), format!("{} in [{}]", sought.text, texts.join(", "))))
    }

    fn containment(&mut self, within: &IdedExpr, address: &IdedExpr) -> Checked<(Test, String)> {
        let Some(inner) = argument_of("cidr", within) else {
            return self.fail(within, "containsIP needs cidr(…) before it");
        };
        let Typed { term, text, .. } = self.term_of(inner, Text, "cidr")?;
        let within = match term {
            Term::Variable(variable, _) => Network::Variable(variable),
            Term::Literal(Attribute::Text(it)) if let Some(it) = network(&it) => {
                Network::Literal(it)
            }
            _ => {
                return self
                    .fail(inner, format_args!("{text} is no network such as \"10.0.0.0/8\""));
            }
        };
        let node = argument_of("ip", address).unwrap_or(address);
        let address = self.term_of(node, Text, "containsIP")?;
        if matches!(&address.term, Term::Literal(Attribute::Text(it)) if it.parse::<std::net::IpAddr>().is_err())
        {
            return self.fail(node, format_args!("{} is no IP address", address.text));
        }
        Ok((
            Test::Contains(within, address.term),
            format!("cidr({text}).containsIP({})", address.text),
        ))
    }

    fn comparable(&mut self, node: &IdedExpr, left: &Typed, right: &Typed) -> Checked<()> {
        let is_number = |it: &Typed| [Int, Double].contains(&it.kind);
        if left.kind != right.kind && !(is_number(left) && is_number(right)) {
            let [left, right] = [left, right].map(|it| format!("{} ({})", it.shown(), it.kind));
            return self.fail(node, format_args!("{left} cannot be compared with {right}"));
        }
        self.note_user_ids(&left.term, &right.term);
        Ok(())
    }

    fn note_user_ids(&mut self, one: &Term, two: &Term) {
        let Some((one, two)) = one.variable().zip(two.variable()) else { return };
        for (id, other) in [(one, two), (two, one)] {
            self.naming_users.extend((id.source == Source::UserId).then(|| other.clone()));
        }
    }
}
