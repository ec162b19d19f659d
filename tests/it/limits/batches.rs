use teamgate::proto::check_request::Target;
use teamgate::proto::*;

use super::{PATIENT, assert_refused, longest};
use crate::support::app::{App, question};
use crate::support::cap::capped;

const LIMIT: usize = 10_000;
const TOO_MANY: &str = "has 10001 items; the limit is 10000";

#[tokio::test]
async fn ten_thousand_items_with_the_longest_ids_fit_one_call() {
    let app = App::with(&PATIENT).await;
    let (admin, name) = (app.admin(), longest(0));
    let user = CreateUserRequest { id: name.clone(), ..Default::default() };
    admin.admin().create_user(user).await.unwrap();
    let team = CreateTeamRequest { id: name.clone(), owner_id: name.clone(), ..Default::default() };
    admin.membership().create_team(team).await.unwrap();
    let refs = |count| (0..count).map(|at| ResourceRef { r#type: name.clone(), id: longest(at) });

    let put = async |count| {
        let resources = refs(count).map(|ResourceRef { r#type, id }| Resource {
            r#type,
            id,
            team_id: name.clone(),
            owner_id: name.clone(),
            ..Default::default()
        });
        admin
            .resources()
            .put_resources(PutResourcesRequest {
                resources: resources.collect(),
                ..Default::default()
            })
            .await
    };
    let check = async |count| {
        let checks = refs(count).map(|resource| CheckRequest {
            target: Some(Target::Resource(resource)),
            context: Some(RequestContext {
                ip: "::1".into(),
                request_id: name.clone(),
                attributes: None,
            }),
            ..question(&name, "read_projects", &name)
        });
        let request = BatchCheckRequest { checks: checks.collect(), ..Default::default() };
        admin.authz().batch_check(request).await
    };
    let filter = async |count| {
        let request = FilterResourceIdsRequest {
            user_id: name.clone(),
            permission: "read_projects".into(),
            resource_type: name.clone(),
            ids: (0..count).map(longest).collect(),
            ..Default::default()
        };
        admin.authz().filter_resource_ids(request).await
    };
    let list = ListResourceIdsRequest {
        user_id: name.clone(),
        permission: "read_projects".into(),
        resource_type: name.clone(),
        page_size: i32::MAX,
        ..Default::default()
    };
    let delete = async |count| {
        let request = DeleteResourcesRequest { resources: refs(count).collect(), recursive: false };
        admin.resources().delete_resources(request).await
    };

    capped(&app, 500, async {
        assert_refused(put(LIMIT + 1).await, TOO_MANY);
        assert_eq!(put(LIMIT).await.unwrap().get_ref().changed_count, 10_000);
        assert_refused(check(LIMIT + 1).await, TOO_MANY);
        let results = check(LIMIT).await.unwrap().into_inner().results;
        assert_eq!(results.iter().filter(|result| result.allowed).count(), LIMIT);
        assert_refused(filter(LIMIT + 1).await, TOO_MANY);
        assert_eq!(filter(LIMIT).await.unwrap().get_ref().ids.len(), LIMIT);

        put_one_more(&app, &name).await;
        let page = admin.authz().list_resource_ids(list).await.unwrap().into_inner();
        assert!(page.ids.len() == LIMIT && !page.next_page_token.is_empty());
        assert!(prost::Message::encoded_len(&page) < 4 << 20);

        assert_refused(delete(LIMIT + 1).await, TOO_MANY);
        assert_eq!(delete(LIMIT).await.unwrap().get_ref().deleted_count, 10_000);
    })
    .await;
}

async fn put_one_more(app: &App, name: &str) {
    let (r#type, id, team_id) = (name.into(), "one more".into(), name.into());
    let resources = vec![Resource { r#type, id, team_id, ..Default::default() }];
    app.admin()
        .resources()
        .put_resources(PutResourcesRequest { resources, ..Default::default() })
        .await
        .unwrap();
}

#[tokio::test]
async fn a_user_creates_a_thousand_teams_and_no_more() {
    let app = App::start().await;
    app.user("ann").await;
    let ann = app.as_user("ann");
    let create = async || ann.membership().create_team(CreateTeamRequest::default()).await;
    capped(&app, 100, async {
        for _ in 0..1_000 {
            create().await.unwrap();
        }
        assert_refused(create().await, "the limit for creating your own is 1000");
    })
    .await;
}

#[tokio::test]
async fn a_thousand_people_are_invited_in_one_call() {
    let app = App::with(&PATIENT).await;
    app.team("acme", "ann").await;
    let invite = async |count| {
        let invitees = (0..count).map(|at| Invitee {
            email: format!("{at:064}@example.com"),
            role: "viewer".into(),
            ..Default::default()
        });
        let (team_id, invitees) = ("acme".into(), invitees.collect());
        let request = BatchCreateInvitationsRequest { team_id, invitees, ..Default::default() };
        app.as_user("ann").invitations().batch_create_invitations(request).await
    };
    capped(&app, 100, async {
        assert_refused(invite(1_001).await, "the limit is 1000");
        let results = invite(1_000).await.unwrap().into_inner().results;
        assert_eq!(results.iter().filter(|result| result.invitation.is_some()).count(), 1_000);
    })
    .await;
}
