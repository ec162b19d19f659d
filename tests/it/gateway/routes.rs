//! Route files and the matching of requests, without a server.

use teamgate::domain::checks::question::Target;
use teamgate::domain::gateway::route_file::parse;
use teamgate::domain::gateway::routes::{Miss, Routes};
use teamgate::domain::id::TeamId;

use super::scene::ROUTES;

/// Public rules, each a method, a path and perhaps a host.
fn public(rules: &[&str]) -> Routes {
    let rule = |rule: &&str| {
        let words: Vec<_> = rule.split(' ').collect();
        let host = words.get(2).map(|host| format!("host = {host:?}\n")).unwrap_or_default();
        format!(
            "[[routes]]\nmethod = {:?}\npath = {:?}\naccess = \"public\"\n{host}",
            words[0], words[1]
        )
    };
    parse("routes.toml", &rules.iter().map(rule).collect::<String>()).unwrap()
}

fn number(routes: &Routes, request: &str) -> Result<usize, Miss> {
    let words: Vec<_> = request.split(' ').collect();
    routes.find(words[0], words.get(2).copied(), words[1]).map(|matched| matched.route.number)
}

#[test]
fn the_most_specific_rule_wins_in_any_order() {
    let rules = [
        "* /{*rest}",
        "GET /a/{*rest}",
        "* /a/{x}",
        "GET /a/{x}",
        "GET /a/b",
        "GET /{x}/b/c",
        "GET /",
    ];
    let reversed: Vec<_> = rules.iter().rev().copied().collect();
    for (request, rule) in [
        ("GET /", 7),
        ("POST /", 1),
        ("GET /a", 2),
        ("GET /a/", 2),
        ("GET /a/b", 5),
        ("GET /a/b?next=/../x//y", 5),
        ("HEAD /a/b", 5),
        ("PUT /a/b", 3),
        ("GET /a/z", 4),
        ("HEAD /a/z", 4),
        ("GET /a/b/c", 2),
        ("GET /z/b/c", 6),
        ("GET /z/b/d", 1),
    ] {
        assert_eq!(number(&public(&rules), request), Ok(rule), "{request}");
        assert_eq!(number(&public(&reversed), request), Ok(8 - rule), "{request}, reversed");
    }
}

#[test]
fn a_request_that_no_rule_covers_has_no_route() {
    let routes = public(&["GET /a/{x}"]);
    for request in ["GET /", "GET /a", "GET /a/", "GET /a/b/c", "POST /a/b", "GET /ab/c"] {
        assert_eq!(number(&routes, request), Err(Miss::NoRoute), "{request}");
    }
    assert_eq!(number(&Routes::default(), "GET /"), Err(Miss::NoRoute));
}

#[test]
fn a_path_that_servers_read_differently_matches_not_even_a_catch_all() {
    let routes = public(&["* /{*rest}"]);
    let long = format!("/{}", "a".repeat(8192));
    let odd = r"/a/../b /a/.. /./a //a /a//b /a// // /a%2fb /a%2Fb /a%5cb /a\b /%2e%2e/a /.%2E/a /a%2ejson
        /%252e /a;x /..;/a /a%3Bx /a%3fx /a%23 /a#b /a%00 /a%0d%0a /a%c2%85 /a% /a%2 /a%zz /a%+1 /%c0%af
        /%ff /%61dmin /a. /a%20 /%20a /é /%é a * http://host/a ?a";
    for target in odd.split_whitespace().chain(["", "/a b", "/a\tb", &long]) {
        assert!(matches!(routes.find("GET", None, target), Err(Miss::Ambiguous(_))), "{target}");
    }
    for method in ["get", "", "GET, POST", "*"] {
        assert!(matches!(routes.find(method, None, "/"), Err(Miss::Ambiguous(_))), "{method}");
    }
    for target in ["/.well-known/a", "/a.b.c", "/a%20b", "/%C3%A9", "/a:b@c+d,e=f~", "/a/?b=%2F;c"]
    {
        assert!(routes.find("GET", None, target).is_ok(), "{target}");
    }
}

#[test]
fn another_spelling_of_a_rule_does_not_fall_through_to_a_wider_one() {
    let routes = public(&[
        "* /{*rest}",
        "GET /secrets",
        "GET /v1/things:purge",
        "GET /café",
        "GET /d",
        "GET /d/",
    ]);
    for target in
        ["/SECRETS", "/Secrets", "/secrets/", "/%C5%BFecrets", "/v1/things%3Apurge", "/CAF%C3%89"]
    {
        assert!(matches!(routes.find("GET", None, target), Err(Miss::Ambiguous(_))), "{target}");
    }
    for (request, rule) in
        [("GET /secrets", 2), ("GET /caf%c3%a9", 4), ("GET /d", 5), ("GET /d/", 6)]
    {
        assert_eq!(number(&routes, request), Ok(rule), "{request}");
    }
}

#[test]
fn a_host_matches_whatever_its_case_port_or_final_dot() {
    let routes = public(&["GET /a", "GET /a admin.test", "GET /b [::1]"]);
    for host in ["admin.test", "ADMIN.test:8443", "admin.test.", "admin.test.:80"] {
        assert_eq!(number(&routes, &format!("GET /a {host}")), Ok(2), "{host}");
    }
    assert_eq!(number(&routes, "GET /a other.test"), Ok(1));
    assert_eq!(number(&routes, "GET /b [::1]:80"), Ok(3));
    assert_eq!(number(&routes, "GET /b other.test"), Err(Miss::NoRoute));
    for request in [
        "GET /a",
        "GET /a x,admin.test",
        "GET /a x@admin.test",
        "GET /a admin.test..",
        "GET /a x:y",
    ] {
        assert!(matches!(number(&routes, request), Err(Miss::Ambiguous(_))), "{request}");
    }
}

#[test]
fn the_team_and_resource_come_from_the_path_or_the_rule() {
    let text = r#"routes = [
        { method = "GET", path = "/o/{org}/d/{doc}", permission = "p", team = "{org}", resource = "doc", resource_id = "{doc}" },
        { method = "GET", path = "/teams/{id}", permission = "p", team = "{id}" },
        { method = "GET", path = "/wiki", permission = "p", team = "staff" },
    ]"#;
    let (routes, example) = (parse("r", text).unwrap(), parse("r", ROUTES).unwrap());
    let place = |routes: &Routes, target: &str| {
        let place = routes.find("GET", None, target).unwrap().place;
        let resource = place.resource.as_ref().and_then(Target::id).map_or("", |id| id.as_str());
        format!("{}/{resource}", place.team.as_ref().map_or("", TeamId::as_str))
    };
    assert_eq!(place(&routes, "/o/auth0%7C5f/d/Q%201"), "auth0|5f/Q 1");
    assert_eq!(place(&routes, "/teams/Acme"), "Acme/");
    assert_eq!(place(&routes, "/wiki"), "staff/");
    assert_eq!(place(&example, "/api/teams/acme/members"), "acme/");
    assert_eq!(place(&example, "/api/projects/7"), "/7");
    assert_eq!(place(&example, "/api/invoices/7"), "/");
    let long = format!("/teams/{}", "a".repeat(256));
    assert!(matches!(routes.find("GET", None, &long), Err(Miss::Ambiguous(_))));
}

#[test]
fn a_bad_file_is_refused_with_its_line() {
    let first = "[[routes]]\nmethod = 'GET'\npath = '/t/{a}'\naccess = 'public'\n[[routes]]\n";
    for (rule, line, words) in [
        ("path = '/a'|access = 'public'", 5, "needs a method"),
        ("method = 'GET'|access = 'public'", 5, "needs a path"),
        ("method = 'GET'|path = '/a'", 5, "needs a permission"),
        ("method = 'get'|path = '/a'|access = 'public'", 6, "in capitals"),
        ("method = []|path = '/a'|access = 'public'", 6, "empty list"),
        ("method = 'GET'|path = 'a'|access = 'public'", 7, "start with a slash"),
        ("method = 'GET'|path = '/a/../b'|access = 'public'", 7, "can match no request"),
        ("method = 'GET'|path = '/a?b=1'|access = 'public'", 7, "has a query"),
        ("method = 'GET'|path = '/a/*'|access = 'public'", 7, "{*rest}"),
        ("method = 'GET'|path = '/a/:id'|access = 'public'", 7, "{name}"),
        ("method = 'GET'|path = '/{a}.json'|access = 'public'", 7, "is no pattern"),
        ("method = 'GET'|path = '/{*a}/b'|access = 'public'", 7, "goes on after"),
        ("method = 'GET'|path = '/{a}/{a}'|access = 'public'", 7, "twice"),
        ("method = 'GET'|path = '/a'|access = 'anyone'", 8, "signed_in"),
        ("method = 'GET'|path = '/a'|permision = 'p'", 8, "did you mean \"permission\""),
        ("method = 'GET'|path = '/a'|access = 'public'|permission = 'p'", 5, "keep one"),
        ("method = 'GET'|path = '/a'|access = 'public'|team = 'acme'", 9, "has no effect"),
        ("method = 'GET'|path = '/a'|access = 'public'|host = '*.test'", 9, "wildcard"),
        ("method = 'GET'|path = '/{org}'|permission = 'p'", 5, "names no team or resource"),
        ("method = 'GET'|path = '/{org}'|permission = 'p'|team = 'org'", 9, "in braces"),
        ("method = 'GET'|path = '/{org}'|permission = 'p'|team = '{o}'", 9, "the path lacks"),
        ("method = 'GET'|path = '/{team}/{id}'|permission = 'p'", 5, "not its type"),
        ("method = 'GET'|path = '/{team}'|permission = 'p'|resource = 'doc'", 5, "needs {id}"),
        ("method = 'GET'|path = '/{team}'|permission = 'p'|global = true", 5, "is global but"),
        ("method = ['PUT', 'GET']|path = '/T/{b}'|access = 'signed_in'", 5, "the one on line 1"),
        ("method = 'GET'|path = /a", 7, "path = /a"),
    ] {
        let error =
            parse("r.toml", &format!("{first}{}\n", rule.replace('|', "\n"))).unwrap_err().message;
        assert!(
            error.starts_with(&format!("r.toml:{line}: ")) && error.contains(words),
            "{rule}: {error}"
        );
    }
    assert!(parse("r.toml", "").unwrap_err().message.contains("has no rules"));
}
