//! Mistakes in conditions are found when the policy is read, and are pointed at.

use teamgate::domain::policy::policy_file;
use teamgate::engine::policy::offline;

use super::{POLICY, scene};
use crate::support::files::{Files, as_saved};

fn refusal(name: &str, text: &str) -> String {
    let index = policy_file::parse(name, text).and_then(|file| {
        offline::index(Some(&file), false).map_err(|error| policy_file::locate(name, text, error))
    });
    index.err().unwrap_or_else(|| panic!("{text} was accepted")).message
}

fn requiring(condition: &str) -> String {
    format!("{POLICY}[permissions.it]\nrequires = {0}{condition}{0}\n", "'".repeat(3))
}

/// The mistake is where each has `^`.
#[test]
fn a_mistake_is_named_at_its_line_and_column() {
    for (marked, words) in [
        (
            "^team.plna == 1",
            "\"team.plna\" is not declared in [attributes.team]; did you mean \"plan\"",
        ),
        ("^tem.plan == \"a\"", "did you mean \"team\""),
        ("^plan == \"a\"", "write one as in team.plan"),
        ("team.plan ^== 1", "team.plan (string) cannot be compared with 1 (int)"),
        ("team.plan == \"é😀\" &&\n  ^resource.size", "needs the type bool"),
        ("team.plan ^= \"a\"", "compare with =="),
        ("user.verified ^and true", "write && and ||"),
        ("team.plan == ^“a”", "curly quotes"),
        ("(user.verified^", "not valid CEL"),
        ("resource.size ^+ 1 < 3", "only between a timestamp and duration"),
        ("resource.size ^* 2 < 3", "* is not supported"),
        ("team.plan.^matches(\"a\")", "the function \"matches\" is not supported"),
        ("resource.reviewers.^exists(it, it == \"a\")", "macros such as exists"),
        ("user.verified ^? true : false", "?: is not supported"),
        ("team.plan != ^null", "test for it with has"),
        ("resource.size < ^9007199254740992", "within ±9007199254740991"),
        ("team.plan in [\"a\", ^1]", "cannot be compared"),
        ("team.plan in [^user.id]", "only literals"),
        ("resource.due ^< \"2030-01-01T00:00:00Z\"", "(timestamp) cannot be compared"),
        ("resource.due < timestamp(^\"2030\")", "timestamp needs a literal"),
        ("resource.due + duration(^\"30d\") < request.time", "such as \"720h\""),
        ("cidr(^\"10.0.0.0/33\").containsIP(request.ip)", "is no network"),
        ("user.verified ^< true", "< is not supported on bool"),
    ] {
        let text = requiring(marked);
        let before = text.split_once('^').unwrap().0;
        let (line, column) =
            (before.split('\n').count(), before.rsplit('\n').next().unwrap().chars().count() + 1);
        let message = refusal("p.toml", &text.replace('^', ""));
        assert!(
            message.starts_with(&format!("p.toml:{line}:{column}: ")) && message.contains(words),
            "{marked}: {message}"
        );
    }
}

#[test]
fn the_column_is_the_files_own_where_it_has_escapes() {
    for (name, marked) in [
        ("p.toml", r#"roles.a.when."b.c" = "user.id == \"\u00e9\\\\\" &&\n^user.x""#),
        ("p.toml", "[roles.a.when]\nb = \"\"\"\ntrue && \\\n    ^user.x\"\"\""),
        (
            "p.json",
            r#"{"roles": {"a": {"when": {"b": "user.id == \"\ud83d\ude00\" && ^user.x"}}}}"#,
        ),
    ] {
        let before = marked.split_once('^').unwrap().0;
        let (line, column) =
            (before.split('\n').count(), before.rsplit('\n').next().unwrap().len() + 1);
        let message = refusal(name, &marked.replace('^', ""));
        assert!(message.starts_with(&format!("{name}:{line}:{column}: ")), "{marked}: {message}");
    }
}

#[test]
fn a_bad_declaration_is_refused() {
    let many = (0..201).map(|n| format!("a{n} = 'int'\n")).collect::<String>();
    for (text, words) in [
        ("attributes.group.a = 'int'", "request, user, team"),
        ("attributes.user.a = 'integer'", "list<string>"),
        ("attributes.user.cost-centre = 'int'", "ASCII letters, digits and _"),
        ("attributes.request.ip = 'string'", "is built in"),
        ("permissions.a.requires = ' '", "is empty"),
        ("roles.a.when.b.c = 'true'", "needs quotes"),
        (&format!("[attributes.team]\n{many}"), "200"),
    ] {
        let message = refusal("p.toml", text);
        assert!(message.starts_with("p.toml:") && message.contains(words), "{text}: {message}");
    }
}

/// On a server, whose threads have less stack than a test's.
#[tokio::test]
async fn no_nesting_overflows_the_stack() {
    let (app, root) = scene().await;
    let nested = |open: &str, core: &str, close: &str, count| {
        format!("{}{core}{}", open.repeat(count), close.repeat(count))
    };
    for condition in [
        nested("(", "true", ")", 8_000),
        nested("(", "true", "", 16_000),
        nested("!(", "true", ")", 5_000),
        nested("[", "1", "]", 8_000),
        nested("{1:", "1", "}", 4_000),
        nested("f(", "1", ")", 5_000),
        nested("true?1:", "1", "", 2_000),
        nested("", "user", ".a", 8_000),
        nested("", "user", "[0]", 5_000),
        nested("", "user", ".f()", 4_000),
        nested("", "1", "+1", 8_000),
        nested("", "1", "<1", 8_000),
        nested("", "request.time < request.time", "+duration(\"1s\")", 1_000),
    ] {
        let refusal = app.policy(&requiring(&condition)).await.unwrap_err();
        assert!(
            refusal.message().contains("limit of 32 levels"),
            "{}: {refusal}",
            &condition[..20]
        );
    }
    let long = app.policy(&requiring(&nested("", "true", "||true", 3_000))).await.unwrap_err();
    assert!(long.message().contains("the limit is 16384"), "{long}");

    let wide = nested("team.plan==\"a\"||", "true", "", 1_000);
    for condition in [wide, nested("!!", "true", "", 8_000), nested("!(!(", "true", "))", 15)] {
        app.policy(&requiring(&condition)).await.unwrap();
        assert!(root.allowed("system_admin", "it", "acme").await);
    }
}

#[tokio::test]
async fn apply_plan_and_test_point_at_the_mistake_however_the_file_is_saved() {
    let ((app, root), files) = (scene().await, Files::new());
    let before = root.revision().await;
    let suite = files.put(
        "p.test.toml",
        "policy = 'p.toml'\nusers = ['a']\n[[tests]]\nuser = 'a'\ndeny = ['it']",
    );
    let text =
        "# é\n[permissions.it]\nrequires = \"\"\"\n  user.id == \"é\" &&\n  user.nope\"\"\"\n";
    for (how, bytes) in as_saved(text) {
        let path = files.put("p.toml", bytes);
        for [command, path] in [["apply", &path], ["plan", &path], ["test", &suite]] {
            let ran = app.cli(&["policy", command, path]).await;
            assert!(
                ran.code != 0 && ran.stderr.contains("p.toml:5:3: "),
                "{command}, {how}: {ran:?}"
            );
        }
    }
    assert_eq!(root.revision().await, before);
}
