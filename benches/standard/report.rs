//! Figures as rows of a Markdown table, and the chart.

use std::fmt::Write;

use itertools::Itertools;

/// One figure from each round.
#[derive(Clone, Default)]
pub struct Series(pub Vec<f64>);

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    None,
}

impl Series {
    pub fn median(&self) -> f64 {
        let sorted = self.0.iter().copied().sorted_by(f64::total_cmp).collect_vec();
        f64::midpoint(sorted[(sorted.len() - 1) / 2], sorted[sorted.len() / 2])
    }

    /// The ratio within each round, from which a slow spell of the machine cancels out.
    pub fn over(&self, other: &Self) -> Self {
        self.0.iter().zip(&other.0).map(|(one, two)| one / two).collect()
    }
}

impl FromIterator<f64> for Series {
    fn from_iter<I: IntoIterator<Item = f64>>(figures: I) -> Self {
        Self(figures.into_iter().collect())
    }
}

pub fn heading(title: &str) {
    println!(
        "\n### {title}\n\n| Figure | Median | Range | Target | |\n| --- | --: | --: | --: | --- |"
    );
}

pub fn row(name: &str, series: &Series, unit: &str, target: Target) {
    let median = series.median();
    let (low, high) = series.0.iter().copied().minmax().into_option().unwrap_or_default();
    let range = if series.0.len() > 1 {
        format!("{}–{}", number(low), number(high))
    } else {
        String::new()
    };
    let (target, verdict) = match target {
        Target::AtLeast(bound) => (format!("≥ {bound}"), verdict(median >= bound)),
        Target::AtMost(bound) => (format!("≤ {bound}"), verdict(median <= bound)),
        Target::None => (String::new(), ""),
    };
    println!("| {name} | {} {unit} | {range} | {target} | {verdict} |", number(median));
}

pub fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "**missed**" }
}

/// Three significant digits, and commas.
pub fn number(value: f64) -> String {
    if value < 1_000.0 {
        let decimals = usize::from(value < 100.0) + usize::from(value < 10.0);
        return format!("{value:.decimals$}");
    }
    let step = 10_f64.powi(value.log10() as i32 - 2);
    let digits = ((value / step).round() * step).to_string();
    digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",")
}

/// Horizontal bars as SVG. The one named `ours` stands out.
pub fn chart(title: &str, bars: &[(&str, f64)], ours: &str) -> String {
    let longest = bars.iter().map(|(_, value)| *value).fold(0.0, f64::max);
    let height = 60 + 40 * bars.len();
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 {height}" width="720" role="img" font-family="system-ui, sans-serif" font-size="14" fill="#1c2430">
<title>{title}</title>
<rect width="720" height="{height}" rx="8" fill="#fff"/>
<text x="20" y="30" font-weight="600">{title}</text>
"##
    );
    for (position, (name, value)) in bars.iter().enumerate() {
        let (top, width) = (50 + 40 * position, (value / longest * 430.0).round());
        let (line, colour) = (top + 19, if *name == ours { "#2f5fd0" } else { "#aab4c3" });
        let _ = writeln!(
            svg,
            r#"<text x="190" y="{line}" text-anchor="end">{name}</text><rect x="200" y="{top}" width="{width}" height="28" rx="3" fill="{colour}"/><text x="{}" y="{line}">{}</text>"#,
            width + 208.0,
            number(*value),
        );
    }
    svg + "</svg>\n"
}
