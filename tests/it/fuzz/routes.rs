use percent_encoding::{CONTROLS, percent_decode_str, utf8_percent_encode};
use teamgate::domain::checks::question::Target;
use teamgate::domain::formats::decode;
use teamgate::domain::gateway::route_file;
use teamgate::domain::gateway::route_path::RequestPath;
use teamgate::domain::gateway::routes::{Need, Part, Route};
use url::Url;

use super::{assert_clear, fuzz};

const EXAMPLE: &str = include_str!("../../../examples/gateways/routes.toml");

const INLINE: &str = r#"routes = [
{ method = "*", path = "/{*rest}", access = "public" },
{ method = "GET", path = "/admin/{*rest}", permission = "billing", global = true },
{ method = "GET", path = "/secrets", access = "signed_in" },
{ method = "GET", path = "/o/{org}/d/{doc}", permission = "p", team = "{org}", resource = "doc", resource_id = "{doc}" },
]"#;

const TARGETS: [&[u8]; 5] =
    [b"/admin/users?a=/..", b"/secrets", b"/o/acme/d/q%201", b"/files/caf%C3%A9/a.txt", b"/o/a/d/"];

const PATH_WORDS: &str = "/ // . .. /../ /./ ..; ; ? # \\ %2e %2F %5c %25 %252e %00 %20 %09 %61 %c0%af \
    %C5%BF %C4%B1 admin ADMIN secrets Secrets o d";

const FILE_WORDS: &str = "routes method path host access permission team resource resource_id global \
    public signed_in GET HEAD * {team} {id} {*rest} { } [ ] / .. true api.test";

fn words(all: &str) -> Vec<&str> {
    all.split_whitespace().collect()
}

/// The segments that the most lenient server sees: it decodes twice, takes a backslash for a slash,
/// drops parameters, spaces and final dots, and resolves `.` and `..`.
fn lenient(target: &str) -> Vec<String> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let path = decoded(&decoded(target));
    let mut segments = Vec::new();
    for segment in path.split(['?', '#', '\0']).next().unwrap().split(['/', '\\']) {
        match segment.split(';').next().unwrap().trim() {
            "" | "." => {}
            ".." => drop(segments.pop()),
            name => segments.push(name.trim_end_matches('.').to_owned()),
        }
    }
    segments
}

#[test]
fn an_accepted_path_has_one_reading() {
    fuzz(&TARGETS, &words(PATH_WORDS), |input| {
        let target = String::from_utf8_lossy(input);
        let Ok(path) = RequestPath::parse(&target) else { return false };
        let ours: Vec<_> = path.segments.iter().map(|segment| &*segment.decoded).collect();
        assert_eq!(ours, lenient(&target));

        let url = Url::parse(&format!("http://api.test{target}")).unwrap();
        let browsers = url.path_segments().unwrap().filter(|segment| !segment.is_empty());
        let browsers = browsers.map(|segment| percent_decode_str(segment).decode_utf8().unwrap());
        assert_eq!(ours, browsers.collect::<Vec<_>>());
        true
    });
}

#[test]
fn no_spelling_of_a_guarded_path_falls_under_the_public_rule() {
    let routes = route_file::parse("routes.toml", INLINE).unwrap();
    fuzz(&TARGETS, &words(PATH_WORDS), |input| {
        let target = String::from_utf8_lossy(input);
        let Ok(matched) = routes.find("GET", None, &target) else { return false };
        let seen = lenient(&target);
        let capitals: Vec<_> = seen.iter().map(|segment| segment.to_uppercase()).collect();
        let rule = match capitals.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            ["ADMIN", ..] => 2,
            ["SECRETS"] => 3,
            ["O", _, "D", _] => {
                let id = matched.place.resource.as_ref().and_then(Target::id);
                assert_eq!(matched.place.team.as_ref().unwrap().as_str(), seen[1]);
                assert_eq!(id.unwrap().as_str(), seen[3]);
                4
            }
            _ => 1,
        };
        assert_eq!(matched.route.number, rule);
        true
    });
}

/// A path that spells the rule, and that no other rule can claim by its parameters.
fn path_under(route: &Route) -> String {
    let segments = route.parts.iter().map(|part| match part {
        Part::Literal(text) => format!("/{}", utf8_percent_encode(text, CONTROLS)),
        Part::Parameter(_) => "/~any~".to_owned(),
        Part::Rest => "/~any~".repeat(65),
    });
    let end = if route.trailing_slash || route.parts.is_empty() { "/" } else { "" };
    segments.collect::<String>() + end
}

#[test]
fn a_route_file_is_refused_with_its_line_or_each_rule_can_be_reached() {
    fuzz(&[EXAMPLE.as_bytes(), INLINE.as_bytes()], &words(FILE_WORDS), |input| {
        let Ok(text) = decode::text("r.toml", input).inspect_err(assert_clear) else {
            return false;
        };
        let routes = match route_file::parse("r.toml", &text) {
            Ok(routes) => routes,
            Err(error) => {
                assert_clear(&error);
                let line: usize = error.detail("line").unwrap().parse().unwrap();
                assert!((1..=text.lines().count() + 1).contains(&line), "{error}");
                return false;
            }
        };
        for route in routes.all() {
            let method = route.methods.first().map_or("UNNAMED", String::as_str);
            let host = route.host.as_deref().unwrap_or("unnamed.test");
            let matched = routes.find(method, Some(host), &path_under(route)).unwrap();
            assert_eq!(matched.route, route);
            if route.need != Need::Public && route.need != Need::SignedIn {
                let nowhere = matched.place.team.is_none() && matched.place.resource.is_none();
                assert!(!nowhere || text.contains("global"), "{route:?}");
            }
        }
        true
    });
}
