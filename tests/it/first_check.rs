//! The shortest way through the whole service.

use teamgate::proto::*;

use crate::support::app::App;

#[tokio::test]
async fn a_role_allows_until_it_is_taken_away_and_survives_a_restart() {
    let mut app = App::start().await;
    app.team("acme", "olga").await;
    app.member("acme", "ann", "viewer").await;
    assert!(app.allowed("ann", "read_projects", "acme").await);
    assert!(!app.allowed("ann", "billing", "acme").await);

    app.stop().await;
    app.restart().await;
    assert_eq!(app.cli(&["check", "ann", "read_projects", "--team", "acme"]).await.code, 0);

    let removal = RemoveMemberRequest { team_id: "acme".into(), user_id: "ann".into() };
    app.client(&app.key).membership().remove_member(removal).await.unwrap();
    assert_eq!(app.cli(&["check", "ann", "read_projects", "--team", "acme"]).await.code, 1);
}
