use teamgate::domain::error::{Reason, Result};
use teamgate::domain::page::{ID_PAGES, Paging};

use super::{assert_clear, fuzz};

const QUERY: &[&str] = &["ListTeamIds", "ann", "read_projects"];

fn token_after(key: &str) -> String {
    let cursor = Paging::new(1, String::new()).cursor(ID_PAGES, QUERY).unwrap();
    cursor.page(vec![key, "next"], |key| key.to_string()).next_token
}

fn open(token: &str, query: &[&str]) -> Result<String> {
    Paging::new(1, token.into()).cursor(ID_PAGES, query).map(|cursor| cursor.after)
}

#[test]
fn no_damaged_token_is_accepted() {
    let issued = ["a", "acme", "auth0|5f7c", "Zoë 😀", &"k".repeat(255)].map(token_after);
    let samples = issued.each_ref().map(String::as_bytes);
    fuzz(&samples, &["A", "AA", "-", "_", "+", "/", "=", "=="], |input| {
        let token = String::from_utf8_lossy(input);
        let opened = open(&token, QUERY);
        assert_eq!(opened.is_ok(), token.is_empty() || issued.iter().any(|known| *known == token));
        opened
            .inspect_err(assert_clear)
            .inspect_err(|error| assert_eq!(error.reason, Reason::InvalidPageToken))
            .is_ok()
    });
}

#[test]
fn any_key_comes_back_and_only_for_its_own_query() {
    fuzz(&[b"acme", "Zoë 😀".as_bytes()], &["\0", "/", "a"], |input| {
        let key = String::from_utf8_lossy(input);
        let token = token_after(&key);
        assert!(open(&token, &["ListTeamIds", "annread_", "projects"]).is_err());
        let opened = open(&token, QUERY);
        match &opened {
            Ok(after) => assert_eq!(*after, key),
            // No stored key is this long, or has a NUL.
            Err(_) => assert!(key.len() > 1_024 || key.contains('\0')),
        }
        opened.is_ok()
    });
}
