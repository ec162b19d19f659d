//! Line icons, each one path on a grid of 24.

use maud::{Markup, Render, html};

#[derive(Clone, Copy)]
pub struct Icon(&'static str);

pub const ALERT: Icon = Icon("M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18M12 8v5M12 16.2v.1");
pub const CHART: Icon = Icon("M4 4v16h16M9 16v-4M13.5 16V7M18 16v-6");
pub const CHECK: Icon = Icon("m5 12.5 4.5 4.5L19 7.5");
pub const CLOCK: Icon = Icon("M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18M12 7.5V12l3 2");
pub const DOWNLOAD: Icon = Icon("M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 20h14");
pub const EXIT: Icon = Icon("M10 4H5v16h5M10 12h10M16 8l4 4-4 4");
pub const FOLDER: Icon = Icon("M3.5 5.5h6l2 2.5h9v10.5h-17z");
pub const GLOBE: Icon =
    Icon("M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18M3 12h18M12 3c-5 5-5 13 0 18 5-5 5-13 0-18");
pub const GRID: Icon = Icon("M4 4h6v6H4zM14 4h6v6h-6zM4 14h6v6H4zM14 14h6v6h-6z");
pub const KEY: Icon = Icon("M8 12a4 4 0 1 0 0 8 4 4 0 0 0 0-8M11 13l9-9M16.5 7.5l3 3");
pub const LIST: Icon = Icon("M9 6h11M9 12h11M9 18h11M4 6h1M4 12h1M4 18h1");
pub const LOCK: Icon = Icon("M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3");
pub const MAIL: Icon = Icon("M3.5 5.5h17v13h-17zM4 7l8 6 8-6");
pub const MENU: Icon = Icon("M4 7h16M4 12h16M4 17h16");
pub const OFFICE: Icon = Icon("M3 20h18M6 20V4h12v16M10 8h4M10 12h4M12 20v-4");
pub const PATH: Icon =
    Icon("M5 16a2 2 0 1 0 0 4 2 2 0 0 0 0-4M19 4a2 2 0 1 0 0 4 2 2 0 0 0 0-4M7 18c9 0 1-12 10-12");
pub const PERSON: Icon = Icon("M12 4a4 4 0 1 0 0 8 4 4 0 0 0 0-8M4.5 20.5c1.5-7 13.5-7 15 0");
pub const PEOPLE: Icon = Icon(
    "M9 5a3.5 3.5 0 1 0 0 7 3.5 3.5 0 0 0 0-7M2.5 20c1-6 12-6 13 0\
     M16 5.5c3 1 3 5 0 6M18.5 16c1.5.8 2.6 2 3 4",
);
pub const REVIEW: Icon = Icon("M5 4h14v17H5zM9 12.5l2.2 2.2L15 10");
pub const SEARCH: Icon = Icon("M11 4a7 7 0 1 0 0 14 7 7 0 0 0 0-14M16 16l4 4");
pub const SHIELD: Icon = Icon("M12 3 4.5 6v6c0 4.5 3 7.5 7.5 9 4.5-1.5 7.5-4.5 7.5-9V6z");

impl Render for Icon {
    fn render(&self) -> Markup {
        html! { svg.icon viewBox="0 0 24 24" aria-hidden="true" { path d=(self.0) {} } }
    }
}
