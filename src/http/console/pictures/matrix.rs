//! Roles against permissions. Shape tells the marks apart as well as colour does.

use maud::{Markup, html};

use crate::http::console::view::parts::scrolling;
use crate::service::policy::role_book::{Hold, MatrixRow, Origin, RoleView};

pub fn legend() -> Markup {
    super::legend(&[
        ("mark accent direct", "Direct"),
        ("mark accent inherited", "Inherited"),
        ("mark accent implied", "Implied by another"),
        ("mark warn direct", "Own resources only"),
        ("mark accent direct conditional", "Conditional"),
    ])
}

pub fn draw(
    roles: &[RoleView<'_>],
    rows: &[MatrixRow<'_>],
    link: impl Fn(&str) -> String,
) -> Markup {
    let table = html! {
        table.matrix {
            thead { tr {
                th scope="col" { "Permission" }
                @for role in roles {
                    th scope="col" {
                        a href=(link(role.name.as_str())) { (breakable(role.name.as_str())) }
                    }
                }
            } }
            tbody { @for row in rows { tr {
                th scope="row" title=(row.description) {
                    code { (breakable(row.permission.as_str())) }
                }
                @for hold in &row.holds { td { (mark(*hold)) } }
            } } }
        }
    };
    scrolling("Matrix of roles and permissions", table)
}

fn origin(hold: Hold) -> &'static str {
    match hold.origin {
        Origin::Direct => "direct",
        Origin::Inherited => "inherited",
        Origin::Implied => "implied",
    }
}

pub fn meaning(hold: Option<Hold>) -> String {
    let Some(hold) = hold else { return "not held".to_owned() };
    let own = if hold.own_only { ", own resources only" } else { "" };
    format!("{}{own}{}", origin(hold), if hold.conditional { ", conditional" } else { "" })
}

fn mark(hold: Option<Hold>) -> Markup {
    let meaning = meaning(hold);
    let Some(hold) = hold else { return html! { span.unseen { (meaning) } } };
    html! {
        span class={ "mark " (if hold.own_only { "warn " } else { "accent " }) (origin(hold)) @if hold.conditional { " conditional" } }
            role="img" aria-label=(meaning) title=(meaning) {}
    }
}

/// A name that a narrow column breaks between its words.
fn breakable(name: &str) -> Markup {
    let before = [' '].into_iter().chain(name.chars());
    html! {
        @for (last, letter) in before.zip(name.chars()) {
            @if "./:".contains(last) || (last.is_lowercase() && letter.is_uppercase()) { wbr; }
            (letter)
        }
    }
}
