//! Boxes on a grid, joined from left to right.

use itertools::Itertools;
use maud::{Markup, html};

use crate::http::console::view::parts::{Tone, scrolling};
use crate::http::console::view::words::shortened;

const HEIGHT: f32 = 54.0;
const ROW_GAP: f32 = 16.0;
const HEADINGS: f32 = 28.0;

/// The room that a page has for a diagram. One that is much wider scrolls instead of shrinking.
const ROOM: f32 = 1_080.0;

pub struct Node {
    pub column: usize,
    /// It may lie between two rows.
    pub row: f32,
    pub name: String,
    pub note: String,
    pub tone: Tone,
    /// It was not reached, or does not count.
    pub faded: bool,
    pub link: Option<String>,
}

#[derive(Default)]
pub struct Graph {
    /// One for each column, or none.
    pub headings: Vec<&'static str>,
    nodes: Vec<Node>,
    edges: Vec<(usize, usize, Tone)>,
}

/// The width of a box, and of the gap after it.
#[derive(Clone, Copy)]
struct Columns {
    width: f32,
    gap: f32,
}

impl Node {
    pub fn new(
        column: usize,
        row: f32,
        name: impl ToString,
        note: impl ToString,
        tone: Tone,
    ) -> Self {
        Self {
            column,
            row,
            name: name.to_string(),
            note: note.to_string(),
            tone,
            faded: false,
            link: None,
        }
    }

    pub fn to(self, link: Option<String>) -> Self {
        Self { link, ..self }
    }

    pub fn faded(self, faded: bool) -> Self {
        Self { faded, tone: if faded { Tone::Plain } else { self.tone }, ..self }
    }
}

/// The row on which the first of `count` boxes goes, for them to be centred among `rows`.
pub fn centred(count: usize, rows: usize) -> f32 {
    (rows as f32 - count as f32).max(0.0) / 2.0
}

impl Graph {
    pub fn add(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// A [`Tone::Bad`] edge is drawn as broken.
    pub fn join(&mut self, from: usize, to: usize, tone: Tone) {
        if !self.edges.contains(&(from, to, tone)) {
            self.edges.push((from, to, tone));
        }
    }

    /// `name` says what it shows. The page gives the same facts as text.
    pub fn draw(&self, name: &str) -> Markup {
        let count = self.nodes.iter().map(|node| node.column + 1).max().unwrap_or(1) as f32;
        let columns = match count {
            ..3.5 => Columns { width: 236.0, gap: 130.0 },
            ..4.5 => Columns { width: 216.0, gap: 72.0 },
            _ => Columns { width: 180.0, gap: 45.0 },
        };
        let width = count * (columns.width + columns.gap) - columns.gap;
        let height = self.nodes.iter().map(|node| self.top(node) + HEIGHT).fold(0.0, f32::max);
        let faint_first = self.edges.iter().sorted_by_key(|(.., tone)| *tone != Tone::Plain);
        let picture = html! {
            div.canvas {
                svg.graph.fits[width <= ROOM * 1.25] width=(width) height=(height)
                    viewBox={ "0 0 " (width) " " (height) } {
                    @for (column, heading) in self.headings.iter().enumerate() {
                        text.column x=(columns.left(column) + 2.0) y="12" { (heading) }
                    }
                    @for edge in faint_first { (self.edge(*edge, columns)) }
                    @for node in &self.nodes {
                        @if let Some(link) = &node.link {
                            a href=(link) { (self.node(node, columns)) }
                        } @else {
                            (self.node(node, columns))
                        }
                    }
                }
            }
        };
        scrolling(name, picture)
    }

    fn top(&self, node: &Node) -> f32 {
        node.row * (HEIGHT + ROW_GAP) + if self.headings.is_empty() { 0.0 } else { HEADINGS }
    }

    fn node(&self, node: &Node, columns: Columns) -> Markup {
        let (x, y) = (columns.left(node.column), self.top(node));
        // The server cannot measure text, so it goes by a letter's usual width.
        let fitted =
            |text: &str, letter: f32| shortened(text, ((columns.width - 22.0) / letter) as usize);
        html! {
            g class={ "node " (node.tone.class()) @if node.faded { " faded" } } {
                title { (node.name) ": " (node.note) }
                rect x=(x) y=(y) width=(columns.width) height=(HEIGHT) rx="10" {}
                text.name x=(x + 14.0) y=(y + 23.0) { (fitted(&node.name, 7.6)) }
                text.note x=(x + 14.0) y=(y + 40.0) { (fitted(&node.note, 5.8)) }
            }
        }
    }

    fn edge(&self, (from, to, tone): (usize, usize, Tone), columns: Columns) -> Markup {
        let (Some(from), Some(to)) = (self.nodes.get(from), self.nodes.get(to)) else {
            return html! {};
        };
        let (x0, y0) = (columns.left(from.column) + columns.width, self.top(from) + HEIGHT / 2.0);
        let (x1, y1) = (columns.left(to.column) - 2.0, self.top(to) + HEIGHT / 2.0);
        let bend = |(x0, y0): (f32, f32), (x1, y1): (f32, f32)| {
            let middle = (x0 + x1) / 2.0;
            format!("C{middle} {y0} {middle} {y1} {x1} {y1}")
        };
        let between = |node: &Node| from.column < node.column && node.column < to.column;
        let blocked =
            self.nodes.iter().any(|node| between(node) && (node.row - from.row).abs() < 1.0);
        // Where a box is in the way, the line runs in the gap below its row.
        let lane = if blocked { y0 + (HEIGHT + ROW_GAP) / 2.0 } else { y0 };
        let turn = x1 - columns.gap + 2.0;
        let line = if to.column > from.column + 1 {
            let (down, up) =
                (bend((x0, y0), (x0 + columns.gap, lane)), bend((turn, lane), (x1 - 6.0, y1)));
            format!("M{x0} {y0}{down}H{turn}{up}h6")
        } else {
            format!("M{x0} {y0}{}h6", bend((x0, y0), (x1 - 6.0, y1)))
        };
        let (x, y) = ((turn + x1) / 2.0 - 2.0, (lane + y1) / 2.0);
        html! {
            g class={ "link " (tone.class()) @if to.faded { " faded" } } {
                path.line d=(line) {}
                @if tone == Tone::Bad {
                    circle cx=(x) cy=(y) r="9" {}
                    path d={ "M" (x - 3.0) " " (y - 3.0) "l6 6m0-6l-6 6" } {}
                } @else {
                    path d={ "M" (x1 - 5.0) " " (y1 - 4.0) "l5 4l-5 4" } {}
                }
            }
        }
    }
}

impl Columns {
    fn left(self, column: usize) -> f32 {
        column as f32 * (self.width + self.gap)
    }
}
