#[path = "snippets.rs"]
mod snippets;
#[path = "examples/projects/main.rs"]
mod projects;
