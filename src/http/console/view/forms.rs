//! Forms and their fields. A form that was refused comes back with what was typed.

use maud::{Markup, Render, html};

use super::icons;
use crate::http::console::links;
use crate::http::console::visit::{Fields, Visit};

/// The name of the field that holds `Browser::form_token`.
pub const FORM_TOKEN: &str = "form_token";

/// A form that posts to this page's path with `suffix`.
pub fn form(visit: &Visit, suffix: &str, content: Markup) -> Markup {
    form_to(visit, &visit.link(suffix, &[]), content)
}

pub fn form_to(visit: &Visit, action: &str, content: Markup) -> Markup {
    html! {
        form method="post" action=(action) {
            (hidden(FORM_TOKEN, &visit.browser.form_token())) (content)
        }
    }
}

pub fn hidden(name: &str, value: &str) -> Markup {
    html! { input type="hidden" name=(name) value=(value); }
}

pub fn submit(text: &str) -> Markup {
    html! { button.button.primary { (text) } }
}

/// A form that is one button.
pub fn action(visit: &Visit, suffix: &str, text: &str) -> Markup {
    form(visit, suffix, html! { button.button { (text) } })
}

/// A button for something that is hard to undo. It asks first, and takes a reason for the log.
pub fn confirmed(visit: &Visit, suffix: &str, verb: &str, question: &str, effect: &str) -> Markup {
    confirmed_with(visit, suffix, &[], [verb, question, effect])
}

/// As [`confirmed`], for one of several things, which `fields` name.
pub fn confirmed_with(
    visit: &Visit,
    suffix: &str,
    fields: &[(&str, &str)],
    words: [&str; 3],
) -> Markup {
    let content = html! {
        @for (name, value) in fields { (hidden(name, value)) }
        (Input::new(visit, "reason", "Reason (optional)").hint("It is kept in the change log."))
    };
    let id = links::with_query(&format!("confirm{suffix}"), fields.iter().copied());
    dialog(visit, (suffix, &id), words, true, content)
}

/// A button that opens a form over the page. `words` are the verb, a title and what will happen.
pub fn dialog(
    visit: &Visit,
    (suffix, id): (&str, &str),
    words: [&str; 3],
    is_grave: bool,
    fields: Markup,
) -> Markup {
    let [verb, title, effect] = words;
    let content = html! {
        div.stack {
            div { h2 { (title) } p { (effect) } }
            (fields)
            div.row.end {
                button.button type="button" popovertarget=(id) popovertargetaction="hide" {
                    "Cancel"
                }
                button.button.primary.danger[is_grave] { (verb) }
            }
        }
    };
    html! {
        button.button.danger[is_grave].primary[!is_grave] type="button" popovertarget=(id) { (verb) }
        div.dialog popover id=(id) role="dialog" aria-label=(title) {
            (form(visit, suffix, content))
        }
    }
}

/// A search box for the query's `name`. It keeps the other filters and starts at the first page.
pub fn search(visit: &Visit, name: &str, text: &str) -> Markup {
    let kept = visit.query.0.iter().filter(|(key, _)| key != name && !key.ends_with("page"));
    html! {
        form.search role="search" aria-label=(text) action=(visit.path) {
            (icons::SEARCH)
            input type="search" name=(name) value=(visit.query.get(name)) placeholder=(text)
                aria-label=(text);
            @for (key, value) in kept { (hidden(key, value)) }
        }
    }
}

/// A row of fields that sets this page's query.
pub fn filters(visit: &Visit, verb: &str, fields: Markup) -> Markup {
    html! { form.fields.body action=(visit.path) { (fields) (submit(verb)) } }
}

/// A labelled field.
pub struct Input<'a> {
    name: &'a str,
    label: &'a str,
    kind: &'a str,
    value: String,
    hint: &'a str,
    autocomplete: &'a str,
    required: bool,
    invalid: bool,
    /// Values and their texts.
    choices: Vec<(String, String)>,
}

impl<'a> Input<'a> {
    /// A field of a form that posts.
    pub fn new(visit: &Visit, name: &'a str, label: &'a str) -> Self {
        Self::filled(visit, &visit.form, name, label)
    }

    /// A field of [`filters`].
    pub fn filter(visit: &Visit, name: &'a str, label: &'a str) -> Self {
        Self::filled(visit, &visit.query, name, label)
    }

    fn filled(visit: &Visit, fields: &Fields, name: &'a str, label: &'a str) -> Self {
        Self {
            name,
            label,
            kind: "text",
            value: fields.get(name).to_owned(),
            hint: "",
            autocomplete: "off",
            required: false,
            invalid: visit
                .refusal
                .as_ref()
                .is_some_and(|error| error.detail("field") == Some(name)),
            choices: Vec::new(),
        }
    }

    pub fn required(self) -> Self {
        Self { required: true, ..self }
    }

    pub fn hint(self, hint: &'a str) -> Self {
        Self { hint, ..self }
    }

    pub fn autocomplete(self, autocomplete: &'a str) -> Self {
        Self { autocomplete, ..self }
    }

    /// The value, unless one was typed.
    pub fn or(self, value: &str) -> Self {
        if self.value.is_empty() { Self { value: value.to_owned(), ..self } } else { self }
    }

    /// Not `type="email"`, with which browsers refuse or rewrite addresses beyond ASCII.
    pub fn email(self) -> Self {
        Self { kind: "email", ..self }
    }

    /// What was typed is never sent back.
    pub fn password(self, autocomplete: &'a str) -> Self {
        Self { kind: "password", value: String::new(), autocomplete, required: true, ..self }
    }

    pub fn time(self) -> Self {
        Self { kind: "datetime-local", ..self }
    }

    pub fn one_of<V: ToString, T: ToString>(
        self,
        choices: impl IntoIterator<Item = (V, T)>,
    ) -> Self {
        let choices =
            choices.into_iter().map(|(value, text)| (value.to_string(), text.to_string()));
        Self { kind: "select", choices: choices.collect(), ..self }
    }

    /// A choice among `names` if these are all there are, and otherwise text with suggestions.
    pub fn among<T: ToString + Copy>(
        self,
        names: impl IntoIterator<Item = T>,
        complete: bool,
    ) -> Self {
        let input = self.one_of(names.into_iter().map(|name| (name, name)));
        if complete { input } else { Self { kind: "text", ..input } }
    }
}

impl Render for Input<'_> {
    fn render(&self) -> Markup {
        let invalid = self.invalid.then_some("true");
        let list = (!self.choices.is_empty()).then(|| format!("{}-choices", self.name));
        let (kind, mode) =
            if self.kind == "email" { ("text", Some("email")) } else { (self.kind, None) };
        html! {
            label.field {
                span { (self.label) }
                @if kind == "select" {
                    select name=(self.name) required[self.required] aria-invalid=[invalid] {
                        @if self.required && self.value.is_empty() {
                            option value="" { "Choose…" }
                        }
                        @for (value, text) in &self.choices {
                            option value=(value) selected[*value == self.value] { (text) }
                        }
                    }
                } @else {
                    input type=(kind) inputmode=[mode] name=(self.name) value=(self.value)
                        autocomplete=(self.autocomplete) autocapitalize="none" spellcheck="false"
                        required[self.required] aria-invalid=[invalid] list=[list.as_ref()];
                    @if let Some(list) = &list {
                        datalist id=(list) {
                            @for (value, _) in &self.choices { option value=(value) {} }
                        }
                    }
                }
                @if !self.hint.is_empty() { small { (self.hint) } }
            }
        }
    }
}
