//! The stored attributes of a user, a team or a resource: a card on its page, and that card's form.

use super::prelude::*;
use crate::domain::conditions::{
    Attribute, AttributeEdit, AttributeScope, AttributeType, Attributes,
};

/// Nothing if there is nothing to show. Only system admins get the form, which posts to `/attributes`.
pub fn card(visit: &Visit, scope: AttributeScope, stored: &Attributes) -> Markup {
    let declared = || visit.caller.index.declarations().of(scope);
    let about = "The policy's conditions decide by these. Only a system admin can change them.";
    if !visit.caller.is_admin() {
        let facts = html! {
            dl.facts.body { @for (name, value) in stored.iter() { dt { (name) } dd { code { (value.cell()) } } } }
        };
        return html! { @if !stored.is_empty() { (parts::card("Attributes", about, facts)) } };
    }
    let fields = html! {
        div.fields.body {
            @for (name, kind) in declared() {
                @let (field, shown) = (format!("{scope}.{name}"), stored.get(name).map(Attribute::cell).unwrap_or_default());
                @let input = Input::new(visit, &field, name).hint(hint(kind));
                @let input = if visit.form.all(&field).next().is_some() { input } else { input.or(&shown) };
                (if kind == AttributeType::Bool { input.one_of(FLAGS) } else { input })
                (forms::hidden(&format!("was.{name}"), &shown))
            }
            (forms::submit("Save attributes"))
        }
    };
    html! {
        @if declared().next().is_some() { (parts::card("Attributes", about, forms::form(visit, "/attributes", fields))) }
    }
}

const FLAGS: [(&str, &str); 3] = [("", "No value"), ("true", "True"), ("false", "False")];

fn hint(kind: AttributeType) -> &'static str {
    match kind {
        AttributeType::Bool => "True or false",
        AttributeType::Int => "A whole number",
        AttributeType::Double => "A number",
        AttributeType::String => "Text",
        AttributeType::Timestamp => "As in 2030-01-31T17:00:00Z",
        AttributeType::StringList => "Texts, separated by commas",
    }
}

/// Only the fields that were edited, so that a form which stood open undoes no other change.
pub fn edit(visit: &Visit, scope: AttributeScope) -> Result<AttributeEdit> {
    // First, so that nobody else learns from an error what is declared.
    visit.caller.admin()?;
    let edited = visit.caller.index.declarations().of(scope).filter_map(|(name, kind)| {
        let field = format!("{scope}.{name}");
        let typed = visit.form.all(&field).next()?.trim();
        let value = (typed != visit.form.get(&format!("was.{name}")))
            .then(|| Attribute::read(&field, kind, typed))?;
        Some(value.map(|value| (name.clone(), Some(value))))
    });
    Attributes::parse("attribute", edited.collect::<Result<Vec<_>>>()?).map(AttributeEdit::merging)
}

pub fn saved(visit: &Visit, edit: &AttributeEdit) -> Result<Reply> {
    visit.done(if edit.is_empty() {
        "No attribute was edited."
    } else {
        "The attributes are saved."
    })
}
