//! The diagrams, drawn on the server as SVG. Their colours come from the style sheet.

mod graph;
pub mod hierarchy;
pub mod matrix;
pub mod path;
pub mod reach;
pub mod timeline;

use maud::{Markup, html};

/// What the marks of a picture mean: for each, its classes and its meaning.
pub fn legend(entries: &[(&str, &str)]) -> Markup {
    html! {
        ul.legend { @for (class, meaning) in entries { li { span class=(class) {} (meaning) } } }
    }
}
