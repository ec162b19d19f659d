//! Allows and denials over time, as stacked bars.

use maud::{Markup, html};

use crate::domain::audit::log::DecisionCount;
use crate::http::console::view::parts::scrolling;
use crate::http::console::view::words::number;

const WIDTH: f64 = 1_080.0;
const PLOT: f64 = 190.0;
const LEFT: f64 = 64.0;
const TOP: f64 = 10.0;
const GRID_LINES: i64 = 4;
const LABELS: usize = 8;

pub fn legend() -> Markup {
    super::legend(&[("swatch full accent", "Allowed"), ("swatch full bad", "Denied")])
}

/// `format` spells the start of an interval.
pub fn draw(counts: &[DecisionCount], format: &str) -> Markup {
    let highest = counts.iter().map(|count| count.allowed + count.denied).max().unwrap_or(0);
    let steps = (0..17).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_i64.pow(power)));
    let step = steps.into_iter().find(|step| step * GRID_LINES >= highest).unwrap_or(highest);
    let tall = |count: i64| (count as f64 * PLOT / (step * GRID_LINES) as f64).round();
    // One denial among a million allows still shows.
    let bar = |count: i64| if count > 0 { tall(count).max(2.0) } else { 0.0 };
    let slot = ((WIDTH - LEFT) / counts.len().max(1) as f64 * 4.0).floor() / 4.0;
    let (floor, every) = (TOP + PLOT, counts.len().div_ceil(LABELS).max(1));
    let picture = html! {
        div.body { svg.chart viewBox={ "0 0 " (WIDTH) " " (floor + 26.0) } {
            @for value in (0..=GRID_LINES).map(|line| line * step) {
                line x1=(LEFT) x2=(WIDTH) y1=(floor - tall(value)) y2=(floor - tall(value)) {}
                text x=(LEFT - 10.0) y=(floor - tall(value) + 4.0) text-anchor="end" {
                    (number(value))
                }
            }
            @for (position, count) in counts.iter().enumerate() {
                @let x = LEFT + position as f64 * slot;
                @let start = count.start.format(format).to_string();
                @let (denied, allowed) = (bar(count.denied), bar(count.allowed));
                g {
                    title {
                        (start) ": " (number(count.allowed)) " allowed, " (number(count.denied))
                        " denied"
                    }
                    rect.bad x=(x + slot / 8.0) y=(floor - denied) width=(slot * 0.75)
                        height=(denied) rx="1.5" {}
                    rect.accent x=(x + slot / 8.0) y=(floor - denied - allowed) width=(slot * 0.75)
                        height=(allowed) rx="1.5" {}
                }
                @if position % every == 0 {
                    text x=(x + slot / 2.0) y=(floor + 20.0) text-anchor="middle" { (start) }
                }
            }
        } }
    };
    scrolling("Chart of allows and denials over time", picture)
}
