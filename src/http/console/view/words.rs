//! Values as people read them.

use maud::{Markup, html};

use crate::domain::error::Error;
use crate::domain::time::{Expiry, Time};

pub fn day(time: Time) -> Markup {
    stamped(time, "%-d %b %Y")
}

pub fn minute(time: Time) -> Markup {
    stamped(time, "%-d %b %Y, %H:%M UTC")
}

/// For logs, whose column names the zone.
pub fn second(time: Time) -> Markup {
    stamped(time, "%-d %b %Y, %H:%M:%S")
}

fn stamped(time: Time, format: &str) -> Markup {
    let exact = time.format("%Y-%m-%dT%H:%M:%SZ").to_string();
    html! { time datetime=(exact) title=(exact) { (time.format(format)) } }
}

pub fn expiry(expiry: Expiry) -> Markup {
    expiry.map_or_else(|| html! { span.soft { "Never" } }, minute)
}

/// With a comma between thousands.
pub fn number(value: impl ToString) -> String {
    let mut digits = value.to_string();
    for position in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(position, ',');
    }
    digits
}

pub fn count(value: usize, one: &str, many: &str) -> String {
    format!("{} {}", number(value), if value == 1 { one } else { many })
}

/// A name from the API, such as `no_role`, as a label.
pub fn label(name: &str) -> String {
    capitalised(&name.to_lowercase().replace(['_', '.'], " "))
}

pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// The middle goes, since long names tend to share their start.
pub fn shortened(text: &str, letters: usize) -> String {
    let length = text.chars().count();
    if length <= letters {
        return text.to_owned();
    }
    let (start, end) =
        (text.chars().take((letters - 1) / 2), text.chars().skip(length - letters / 2));
    start.chain(['…']).chain(end).collect()
}

/// What to call someone who may have no name.
pub fn name_or<'a>(name: &'a str, id: &'a str) -> &'a str {
    if name.trim().is_empty() { id } else { name }
}

/// The API's fields, as the forms label them.
const LABELS: &[(&str, &str)] = &[
    ("user_id", "user"),
    ("team_id", "team"),
    ("group_id", "group"),
    ("group_ids", "group"),
    ("member_group_id", "group"),
    ("owner_id", "owner"),
    ("id", "ID"),
    ("email", "address"),
    ("new_email", "new address"),
    ("expire_time", "end date"),
    ("role_expire_time", "end date"),
    ("display_name", "name"),
    ("token", "link"),
    ("page_token", "link to this page"),
];

/// An error as a sentence about the form that caused it.
pub fn sentence(error: &Error) -> String {
    // A form does not number its items as a batch does.
    let item = error.detail("index").and_then(|_| error.message.split_once("]: "));
    let message = item.map_or(error.message.as_str(), |(_, rest)| rest);
    let field = error.detail("field").and_then(|field| Some((field, message.strip_prefix(field)?)));
    let text = match field {
        Some((_, cause)) if cause.contains("\" is no known ") => cause.trim_start().to_owned(),
        Some((field, cause)) => match LABELS.iter().find(|(name, _)| *name == field) {
            Some((_, label)) => format!("The {label}{cause}"),
            None => format!("The {}{cause}", field.replace('_', " ")),
        },
        None => capitalised(&message.replacen("this call ", "this ", 1)),
    };
    if text.ends_with('?') { text } else { text + "." }
}
