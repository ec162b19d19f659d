//! Which module of the crate names which, read from the tokens of its source.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::Peekable;

use proc_macro2::{Delimiter, TokenStream, TokenTree, token_stream};

/// A path from the crate's root, such as `["engine", "index"]`.
pub type Path = Vec<String>;

#[derive(Default)]
struct Module {
    /// Every path that it spells from `crate`, `super` or `self`.
    names: Vec<Path>,
    /// Those of them that it re-exports.
    exports: Vec<Path>,
}

/// Each pair of a module and another that it uses. `sources` has each module's path and text.
/// A re-exported item counts as belonging to the module that defines it.
pub fn of(sources: &[(Path, String)]) -> BTreeSet<(Path, Path)> {
    let modules: BTreeMap<Path, Module> =
        BTreeMap::from_iter(sources.iter().map(|(path, text)| {
            let mut module = Module::default();
            scan(text.parse().unwrap(), path, &mut module);
            (path.clone(), module)
        }));
    let pairs = modules.iter().flat_map(|(path, module)| {
        module.names.iter().map(|name| (path.clone(), home(&modules, name)))
    });
    pairs.filter(|(from, to)| from != to).collect()
}

fn home(modules: &BTreeMap<Path, Module>, name: &[String]) -> Path {
    let depth = (0..=name.len()).rfind(|depth| modules.contains_key(&name[..*depth])).unwrap();
    let exports = &modules[&name[..depth]].exports;
    match exports.iter().find(|export| export.last() == name.get(depth)) {
        Some(export) => home(modules, export),
        None => name[..depth].to_vec(),
    }
}

type Tokens = Peekable<token_stream::IntoIter>;

fn scan(tokens: TokenStream, here: &Path, module: &mut Module) {
    let (mut tokens, mut public) = (tokens.into_iter().peekable(), false);
    while let Some(token) = tokens.next() {
        let word = token.to_string();
        match (token, word.as_str()) {
            // What follows in brackets is a visibility, and no import.
            (_, "pub") => drop(tokens.next_if(|next| matches!(next, TokenTree::Group(_)))),
            (_, "crate" | "super" | "self") if follows_colons(&mut tokens) => {
                let paths = tails(&mut tokens, step(here.clone(), &word));
                module.exports.extend(paths.iter().filter(|_| public).cloned());
                module.names.extend(paths);
            }
            (TokenTree::Group(group), _) => scan(group.stream(), here, module),
            _ => {}
        }
        public = word == "pub" || (public && word == "use");
    }
}

/// Every path that continues `start`, as in `a::{b, c::d}`.
fn tails(tokens: &mut Tokens, start: Path) -> Vec<Path> {
    match tokens.next() {
        Some(TokenTree::Ident(word)) if follows_colons(tokens) => {
            tails(tokens, step(start, &word.to_string()))
        }
        Some(TokenTree::Ident(word)) => vec![step(start, &word.to_string())],
        Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace => {
            let (mut tokens, mut paths) = (group.stream().into_iter().peekable(), Vec::new());
            while tokens.peek().is_some() {
                paths.extend(tails(&mut tokens, start.clone()));
                tokens.find(|token| token.to_string() == ",");
            }
            paths
        }
        _ => vec![start],
    }
}

fn step(mut path: Path, word: &str) -> Path {
    match word {
        "crate" => path.clear(),
        "super" => drop(path.pop()),
        "self" => {}
        _ => path.push(word.to_owned()),
    }
    path
}

fn follows_colons(tokens: &mut Tokens) -> bool {
    (0..2).all(|_| tokens.next_if(|token| token.to_string() == ":").is_some())
}
