//! A grant that cascades to a group counts at the gateways and in AuthZEN as it does in `Check`.

use serde_json::json;

use super::scene::{ROUTES, Scene, file};
use crate::support::rpc::Rpc;

#[tokio::test]
async fn a_share_through_a_group_and_a_folder_counts_until_the_resource_moves() {
    let folder = tempfile::TempDir::new().unwrap();
    let types = "resource_types.note = { kind = 'described', properties = { parent_type = 'in', parent_id = 'of' } }";
    let scene =
        Scene::with(ROUTES, &["--authzen-types", &file(&folder, "types.toml", types)]).await;
    scene
        .policy("types.project.parents = ['folder']\ntypes.note.parents = ['folder']")
        .await
        .unwrap();
    scene.member("acme", "eli", "guest").await;
    let (root, top) = (Rpc(scene.admin()), json!({"type": "folder", "id": "top"}));
    let moving = |parent| json!({"resources": [{"type": "project", "id": "roadmap", "parent": parent}], "update_mask": "parent"});
    let writes = json!([
        {"create_group": {"team_id": "acme", "id": "staff"}},
        {"add_group_member": {"team_id": "acme", "group_id": "staff", "user_id": "eli"}},
        {"put_resources": {"resources": [{"type": "folder", "id": "top", "team_id": "acme"}]}},
        {"grant_resource_role": {"resource": top, "group_id": "staff", "role": "viewer", "cascade": true}},
    ]);
    root.ok("BatchWrite", json!({"writes": writes})).await;

    let ask = |resource| json!({"subject": {"type": "user", "id": "eli"}, "action": {"name": "read_projects"}, "resource": resource});
    for parent in [Some(&top), None] {
        root.ok("PutResources", moving(parent)).await;
        let answer =
            scene.post("evaluation", ask(json!({"type": "project", "id": "roadmap"}))).await.json();
        assert_eq!(answer["decision"], parent.is_some());
        let found = scene.post("search/resource", ask(json!({"type": "project"}))).await.json();
        assert_eq!(found["results"].as_array().unwrap().len(), usize::from(parent.is_some()));
        let reply = scene.ask("eli", "GET /api/projects/roadmap").await;
        assert_eq!(reply.status, if parent.is_some() { 200 } else { 403 });
    }
    for (parent, allowed) in [("top", true), ("none", false)] {
        let note = json!({"type": "note", "id": "1", "properties": {"in": "folder", "of": parent}});
        assert_eq!(scene.post("evaluation", ask(note)).await.json()["decision"], allowed);
    }
}
