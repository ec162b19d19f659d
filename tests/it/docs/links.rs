//! Whatever a page points to exists. Links to other sites are not followed.

use std::fs;
use std::path::Path;

use itertools::Itertools;

use super::{Page, ROOT};

impl Page {
    /// The targets of its links and images within the repository.
    fn links(&self) -> Vec<String> {
        let text: String = self.prose().split('`').step_by(2).collect();
        let targets = text.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        targets.filter(|target| !target.contains("://")).map(str::to_owned).collect()
    }

    /// Its headings, as GitHub spells them after a `#`.
    fn anchors(&self) -> Vec<String> {
        let prose = self.prose().to_lowercase();
        let headings = prose.lines().filter_map(|line| line.strip_prefix('#')?.split_once(' '));
        let dropped = |letter: char| !letter.is_alphanumeric() && !" -_".contains(letter);
        headings.map(|(_, heading)| heading.replace(dropped, "").replace(' ', "-")).collect()
    }

    fn resolves(&self, link: &str) -> bool {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let path = if file.is_empty() { self.path.clone() } else { self.path.with_file_name(file) };
        path.exists() && (anchor.is_empty() || Self::read(path).anchors().contains(&anchor.into()))
    }

    /// The paths in the repository that it names in code type, patterns left out.
    fn paths(&self) -> Vec<String> {
        let folders =
            ["src/", "tests/", "scripts/", "proto/", "migrations/", "deploy/", "examples/"];
        let prose = self.prose();
        let words = prose.split('`').skip(1).step_by(2).flat_map(str::split_whitespace);
        words
            .filter(|word| folders.iter().any(|folder| word.starts_with(folder)))
            .filter(|word| !word.contains(['*', '{', '…']))
            .map(str::to_owned)
            .collect()
    }
}

#[test]
fn every_link_and_path_resolves() {
    let mut broken = Vec::new();
    for page in Page::all() {
        let links = page.links().into_iter().filter(|link| !page.resolves(link));
        let paths = page.paths().into_iter().filter(|path| !Path::new(ROOT).join(path).exists());
        broken.extend(links.chain(paths).map(|to| format!("{}: {to}", page.path.display())));
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn a_missing_file_or_heading_is_noticed() {
    let text = "# A `Title`, too\n[a](#a-title-too) [b](#other) [c](LICENSE) [d](docs/none.md)";
    let page = Page { text: text.into(), ..Page::read("README.md") };
    assert_eq!(page.anchors(), ["a-title-too"].map(String::from));
    assert_eq!(page.links(), ["#a-title-too", "#other", "LICENSE", "docs/none.md"]);
    let found = ["#teamgate", "#other", "docs/api.md#paging", "docs/api.md#none", "docs/none.md"];
    assert_eq!(found.map(|link| page.resolves(link)), [true, false, true, false, false]);
}

#[test]
fn the_readme_lists_every_page() {
    let links = Page::read("README.md").links();
    let entries = fs::read_dir(Path::new(ROOT).join("docs")).unwrap();
    let pages = entries.map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    let missing = pages.filter(|page| page.ends_with(".md") && !links.contains(page)).collect_vec();
    assert!(missing.is_empty(), "{missing:?}");
}
