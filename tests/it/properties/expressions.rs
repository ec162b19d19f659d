//! Draws well-typed conditions, and values for the attributes that they read. The values are few and
//! close together, so that comparisons come out both ways.

use fastrand::Rng;
use itertools::Itertools;
use serde_json::{Map, Value, json};

pub const SCOPES: [&str; 4] = ["request", "user", "team", "resource"];

/// Each scope declares these, with these types.
pub const ATTRIBUTES: [(&str, &str); 7] = [
    ("flag", "bool"),
    ("count", "int"),
    ("size", "double"),
    ("name", "string"),
    ("net", "string"),
    ("due", "timestamp"),
    ("tags", "list<string>"),
];

const COUNTS: [i64; 6] = [-1, 0, 1, 2, 3, (1 << 53) - 1];
const SIZES: [f64; 6] = [-0.5, 0.0, 1.0, 1.5, 2.0, 1e300];
const NAMES: [&str; 8] = ["", "a", "ab", "B", "é", "ann", "bob", "it's \"%_\\"];
const NETWORKS: [&str; 4] = ["10.0.0.0/8", "10.1.0.0/16", "0.0.0.0/0", "2001:db8::/32"];
const ADDRESSES: [&str; 4] = ["10.0.0.1", "10.1.2.3", "192.0.2.7", "2001:db8::1"];
/// Far from the present, so that `request.time` compares alike in two calls.
const TIMES: [&str; 5] = [
    "2001-01-01T00:00:00Z",
    "2001-01-01T01:00:00Z",
    "2001-01-01T02:00:00+01:00",
    "2001-01-01T00:00:00.000001Z",
    "2201-01-01T00:00:00Z",
];
const DURATIONS: [&str; 5] = ["1h", "-60m", "1us", "1h30m", "0.5s"];
const SIGNS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];

pub struct Expressions {
    pub rng: Rng,
    /// Those that a variable is drawn from. One that is listed twice is twice as likely.
    pub scopes: &'static [&'static str],
}

impl Expressions {
    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        *self.rng.choice(items).unwrap()
    }

    pub fn condition(&mut self, depth: u32) -> String {
        match if depth == 0 { 9 } else { self.rng.u32(..10) } {
            0..2 => format!("!({})", self.condition(depth - 1)),
            2..4 => format!("({}) && ({})", self.condition(depth - 1), self.condition(depth - 1)),
            4..6 => format!("{} || {}", self.condition(depth - 1), self.condition(depth - 1)),
            6 => format!("{} && {}", self.condition(depth - 1), self.condition(depth - 1)),
            _ => self.test(),
        }
    }

    fn test(&mut self) -> String {
        let (sign, name) = (self.pick(&SIGNS), self.pick(&["count", "size", "due", "name"]));
        match self.rng.u32(..20) {
            0..2 => self.term("flag"),
            2 => format!(
                "{} {} {}",
                self.variable("flag"),
                self.pick(&SIGNS[..2]),
                self.term("flag")
            ),
            3..5 => {
                let name = self.pick(&ATTRIBUTES).0;
                format!("has({})", self.variable(name))
            }
            5..7 => {
                format!("{} {} {}", self.term("name"), self.pick(&SIGNS[..2]), self.term("name"))
            }
            7..10 => format!("{} {sign} {}", self.variable(name), self.term(name)),
            10 => format!("{} {sign} {}", self.term(name), self.term(name)),
            11 => format!("{} {sign} {}", self.term("count"), self.term("size")),
            12..14 => format!("{} {sign} {}", self.term("due"), self.term("due")),
            14..16 => {
                let items = (0..self.rng.u32(..4)).map(|_| self.literal(name)).join(", ");
                format!("{} in [{items}]", self.term(name))
            }
            16..18 => format!("{} in {}", self.term("name"), self.variable("tags")),
            18 => {
                let function = self.pick(&["startsWith", "endsWith"]);
                format!("{}.{function}({})", self.term("name"), self.term("name"))
            }
            _ => {
                let literal = format!("{:?}", self.pick(&ADDRESSES));
                let address = self.pick(&["request.ip", "ip(request.ip)", &literal]);
                format!("cidr({}).containsIP({address})", self.term("net"))
            }
        }
    }

    fn term(&mut self, name: &str) -> String {
        let term = match (self.rng.u32(..10), name) {
            (0, "name") => "user.id".into(),
            (0, "due") => "request.time".into(),
            (..5, _) => self.variable(name),
            _ => self.literal(name),
        };
        if name != "due" || self.rng.bool() {
            return term;
        }
        format!("{term} {} duration({:?})", self.pick(&["+", "-"]), self.pick(&DURATIONS))
    }

    fn variable(&mut self, name: &str) -> String {
        format!("{}.{name}", self.pick(self.scopes))
    }

    fn literal(&mut self, name: &str) -> String {
        let value = self.value(name);
        if name == "due" { format!("timestamp({value})") } else { value.to_string() }
    }

    fn value(&mut self, name: &str) -> Value {
        match name {
            "flag" => json!(self.rng.bool()),
            "count" => json!(self.pick(&COUNTS)),
            "size" => json!(self.pick(&SIZES)),
            "name" => json!(self.pick(&NAMES)),
            "net" => json!(self.pick(&NETWORKS)),
            "due" => json!(self.pick(&TIMES)),
            _ => NAMES.into_iter().filter(|_| self.rng.bool()).collect(),
        }
    }

    /// About one in five is left out.
    pub fn attributes(&mut self) -> Map<String, Value> {
        let mut values = Map::new();
        for (name, _) in ATTRIBUTES {
            if self.rng.u32(..5) > 0 {
                values.insert(name.into(), self.value(name));
            }
        }
        values
    }

    pub fn ip(&mut self) -> Option<&'static str> {
        (self.rng.u32(..5) > 0).then(|| self.pick(&ADDRESSES))
    }
}

/// The policy's `[attributes]`.
pub fn declarations() -> teamgate::domain::policy::PolicyFile {
    let names = ATTRIBUTES.map(|(name, kind)| format!("{name} = {kind:?}\n")).concat();
    let text = SCOPES.map(|scope| format!("[attributes.{scope}]\n{names}")).concat();
    teamgate::domain::policy::policy_file::parse("policy.toml", &text).unwrap()
}
