//! Cards, tables, badges and the like.

use std::fmt::Display;

use maud::{Markup, Render, html};

use super::icons::{self, Icon};
use super::words;
use crate::domain::audit::export::Format;
use crate::http::console::visit::Visit;

/// A colour, by what it means. Each is a class in the style sheet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Accent,
    Good,
    Warn,
    Bad,
}

impl Tone {
    pub fn class(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Accent => "accent",
            Self::Good => "good",
            Self::Warn => "warn",
            Self::Bad => "bad",
        }
    }
}

pub fn badge(tone: Tone, text: impl Display) -> Markup {
    html! { span class={ "badge " (tone.class()) } { (text) } }
}

pub fn badges<T: Display>(tone: Tone, texts: impl IntoIterator<Item = T>) -> Markup {
    html! { span.tags { @for text in texts { (badge(tone, text)) } } }
}

pub fn status(suspended: bool) -> Markup {
    if suspended { badge(Tone::Bad, "Suspended") } else { badge(Tone::Good, "Active") }
}

pub fn banner(tone: Tone, text: impl Render) -> Markup {
    html! {
        div class={ "banner " (tone.class()) }
            role=(if tone == Tone::Bad { "alert" } else { "status" }) {
            (if tone == Tone::Good { icons::CHECK } else { icons::ALERT })
            div { (text) }
        }
    }
}

/// A person or a team: initials, name and a second line.
pub fn who(name: &str, detail: &str, link: Option<String>) -> Markup {
    let initials =
        name.split_whitespace().filter_map(|word| word.chars().find(|c| c.is_alphanumeric()));
    let initials: String = initials.take(2).flat_map(char::to_uppercase).collect();
    let tones = [Tone::Accent, Tone::Good, Tone::Warn, Tone::Plain];
    let tone = tones[name.bytes().map(usize::from).sum::<usize>() % tones.len()];
    html! {
        div.who {
            span class={ "avatar " (tone.class()) } aria-hidden="true" { (initials) }
            div {
                strong {
                    @if let Some(link) = link {
                        a href=(link) { bdi { (name) } }
                    } @else {
                        bdi { (name) }
                    }
                }
                @if detail != name { small { (detail) } }
            }
        }
    }
}

pub fn card(title: &str, about: &str, content: Markup) -> Markup {
    card_with(title, about, html! {}, content)
}

/// A card with `tools` beside its title.
pub fn card_with(title: &str, about: &str, tools: Markup, content: Markup) -> Markup {
    html! {
        section.card {
            header { div { h2 { (title) } @if !about.is_empty() { p { (about) } } } (tools) }
            (content)
        }
    }
}

pub fn empty(icon: Icon, title: &str, advice: &str) -> Markup {
    html! { div.empty { (icon) strong { (title) } p { (advice) } } }
}

/// What a list shows when it has no rows: `otherwise`, unless a search or filter is the cause.
pub fn nothing(visit: &Visit, otherwise: Markup) -> Markup {
    if visit.query.0.iter().all(|(_, value)| value.is_empty()) {
        return otherwise;
    }
    html! {
        div.empty {
            (icons::SEARCH)
            strong { "Nothing matches" }
            p { "Check the spelling, or try fewer filters." }
            a.button href=(visit.path) { "Show all" }
        }
    }
}

/// What may be wider than the screen. It takes the focus, so that keys can scroll it.
pub fn scrolling(name: &str, content: Markup) -> Markup {
    html! { div.scroll role="group" aria-label=(name) tabindex="0" { (content) } }
}

/// A column with an empty name holds buttons. One named `None` is left out, cells and all.
pub fn table<const N: usize>(
    name: &str,
    columns: [Option<&str>; N],
    rows: impl IntoIterator<Item = [Markup; N]>,
    if_empty: Markup,
) -> Markup {
    let rows: Vec<[Markup; N]> = rows.into_iter().collect();
    if rows.is_empty() {
        return if_empty;
    }
    let table = html! {
        table.list {
            thead { tr {
                @for column in columns.iter().flatten() {
                    th scope="col" {
                        @if column.is_empty() { span.unseen { "Actions" } } @else { (column) }
                    }
                }
            } }
            tbody { @for row in &rows { tr {
                @for (position, (column, cell)) in columns.iter().zip(row).enumerate() {
                    @if *column == Some("") {
                        td { div.row.end { (cell) } }
                    } @else if let Some(column) = column {
                        td data-label=[(position > 0).then_some(column)] { (cell) }
                    }
                }
            } } }
        }
    };
    scrolling(name, table)
}

pub fn pager(visit: &Visit, next_token: &str) -> Markup {
    pager_by(visit, "page", "page", next_token)
}

/// Links to the first and the next part of a list, whose token the query has as `name`.
pub fn pager_by(visit: &Visit, name: &str, noun: &str, next_token: &str) -> Markup {
    let later = !visit.query.get(name).is_empty();
    html! {
        @if later || !next_token.is_empty() {
            footer {
                span {
                    @if later { a.button href=(visit.link("", &[(name, "")])) { "First " (noun) } }
                }
                @if !next_token.is_empty() {
                    a.button rel="next" href=(visit.link("", &[(name, next_token)])) {
                        "Next " (noun)
                    }
                }
            }
        }
    }
}

/// Links that set one value of the query.
pub fn switch<'a>(
    visit: &Visit,
    name: &str,
    values: impl IntoIterator<Item = (&'a str, String)>,
) -> Markup {
    html! {
        div.switch role="group" aria-label=(words::label(name)) {
            @for (value, text) in values {
                a href=(visit.link("", &[(name, value), ("page", "")]))
                    aria-current=[(visit.query.get(name) == value).then_some("true")] { (text) }
            }
        }
    }
}

/// A [`switch`] between all of a list and each of its kinds.
pub fn kinds<'a>(visit: &Visit, name: &str, kinds: impl IntoIterator<Item = &'a str>) -> Markup {
    let kinds = kinds.into_iter().map(|kind| (kind, words::label(kind)));
    switch(visit, name, [("", "All".to_owned())].into_iter().chain(kinds))
}

pub fn figures<const N: usize>(figures: [(&str, String); N]) -> Markup {
    html! {
        dl.figures { @for (name, value) in figures { div.card { dt { (name) } dd { (value) } } } }
    }
}

pub fn json(value: &impl serde::Serialize) -> Markup {
    html! { pre.box { (serde_json::to_string_pretty(value).unwrap_or_default()) } }
}

pub fn or_dash(value: Option<impl Render>) -> Markup {
    html! { @if let Some(value) = value { (value) } @else { span.soft { "–" } } }
}

/// The links to this page's list as a file.
pub fn downloads(visit: &Visit) -> Markup {
    html! {
        @for (format, text) in [(Format::Csv, "CSV"), (Format::JsonLines, "JSON lines")] {
            a.button href=(visit.link("/export", &[("format", format.as_str()), ("page", "")])) {
                (icons::DOWNLOAD) (text)
            }
        }
    }
}
