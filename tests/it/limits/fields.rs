use serde_json::{Value, json};
use teamgate::client::Client;
use teamgate::convert::structure;
use teamgate::proto::*;

use super::assert_refused;
use crate::support::app::{App, question};
use crate::support::cap::capped;

/// Creates a user, after `edit` has given one field this size.
type Edit = fn(&mut CreateUserRequest, usize);

fn profile(value: Value) -> Option<prost_types::Struct> {
    Some(structure([("k".to_owned(), value)].into_iter().collect()))
}

async fn create(client: &Client, edit: Edit, size: usize) -> Result<(), tonic::Status> {
    let mut request = CreateUserRequest::default();
    edit(&mut request, size);
    client.admin().create_user(request).await.map(drop)
}

#[tokio::test]
async fn each_field_takes_its_limit_and_no_more() {
    let app = App::start().await;
    let admin = app.admin();
    let cases: [(usize, Edit); 6] = [
        (255, |user, size| user.id = "i".repeat(size)),
        (255, |user, size| user.display_name = "n".repeat(size)),
        (255, |user, size| user.request_id = "r".repeat(size)),
        (254, |user, size| {
            let domain = format!("{0}.{0}.{0}.example.com", "d".repeat(60));
            user.email = format!("{}@{domain}", "e".repeat(size - domain.len() - 1));
        }),
        (65_536, |user, size| {
            user.profile = profile("p".repeat(size - r#"{"k":""}"#.len()).into())
        }),
        (20, |user, size| {
            user.profile = profile((1..size).fold(json!(1), |inner, _| json!([inner])))
        }),
    ];
    capped(&app, 100, async {
        for (limit, edit) in cases {
            assert_refused(create(&admin, edit, limit + 1).await, &limit.to_string());
            create(&admin, edit, limit).await.unwrap();
        }

        let with_reason =
            async |size| create(&admin.with_reason(&"w".repeat(size)), |_, _| (), 0).await;
        assert_refused(with_reason(2_001).await, "the limit is 2000");
        with_reason(2_000).await.unwrap();

        app.user("ann").await;
        let password = async |size| {
            let request =
                SetPasswordRequest { user_id: "ann".into(), new_password: "p".repeat(size) };
            admin.identity().set_password(request).await
        };
        assert_refused(password(1_025).await, "1024");
        password(1_024).await.unwrap();

        let stale = async |seconds| {
            let max_staleness = Some(prost_types::Duration { seconds, nanos: 0 });
            admin
                .authz()
                .check(CheckRequest { max_staleness, ..question("ann", "billing", "") })
                .await
        };
        assert_refused(stale(3_601).await, "3600");
        assert_refused(stale(i64::MAX).await, "max_staleness");
        stale(3_600).await.unwrap();
    })
    .await;
}
