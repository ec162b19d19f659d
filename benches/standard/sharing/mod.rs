//! The second data set against the flat one: checks, memory, lists through folders, and writes that
//! bear on 100,000 resources or people.

mod layer;

use std::time::Instant;

use anyhow::{Result, ensure};
use prost_types::FieldMask;
use teamgate::cli::postgres::Postgres;
use teamgate::client::Client;
use teamgate::proto::*;

use self::layer::Layer;
use crate::Options;
use crate::checks::{PEAK, alternate};
use crate::extremes::first_page;
use crate::load::{Pace, Script};
use crate::machine::peak_megabytes;
use crate::records::PAGE;
use crate::report::{Series, Target, heading, row};
use crate::stage::Stage;

/// In team `drive` everyone is a guest and in group `all`, and `user-0` is an admin. Below folder
/// `d1-0` lie five more levels, the last of 1,024 folders, with 100,000 projects whose IDs are spread
/// among all others. `reader` reaches those through two groups, and `few` the 50 in folder `few`.
const DRIVE: &str = "
    INSERT INTO teams (key, id, name, settings, billing, create_time)
    VALUES (md5('drive')::uuid, 'drive', '', '{}', '{}', now());
    INSERT INTO users (key, id, display_name, profile, suspended, create_time)
    SELECT md5(id)::uuid, id, '', '{}', false, now() FROM unnest(ARRAY['reader', 'few']) id;
    INSERT INTO team_members (user_key, team_key, role_key, grant_time)
    SELECT users.key, md5('drive')::uuid, roles.key, now() FROM users, roles
    WHERE roles.name = CASE users.id WHEN 'user-0' THEN 'admin' ELSE 'guest' END;
    INSERT INTO groups SELECT md5(id)::uuid, md5('drive')::uuid, id, id FROM unnest(ARRAY['all', 'outer', 'inner', 'spare']) id;
    INSERT INTO group_members (member_key, group_key, is_group, team_key, grant_time)
    SELECT member, md5(name)::uuid, name = 'outer', md5('drive')::uuid, now() FROM (
        SELECT key, 'all' FROM users WHERE id LIKE 'user-%'
        UNION ALL VALUES (md5('reader')::uuid, 'inner'), (md5('inner')::uuid, 'outer')
    ) AS places (member, name);
    INSERT INTO resources (type, id, team_key, classification, parent_type, parent_id)
    SELECT type, id, md5('drive')::uuid, 'internal', CASE WHEN parent IS NOT NULL THEN 'folder' END, parent FROM (
        VALUES ('folder', 'd0-0', NULL), ('folder', 'd0-1', NULL), ('folder', 'few', 'd0-0')
        UNION ALL SELECT 'folder', 'd' || level || '-' || n, 'd' || level - 1 || '-' || n / 4
        FROM generate_series(1, 6) level, generate_series(0, (1 << 2 * (level - 1)) - 1) n
        UNION ALL SELECT 'project', 'project-' || n * 10 || '-drive', 'd6-' || n % 1024 FROM generate_series(0, 99999) n
        UNION ALL SELECT 'project', 'project-' || n * 20000 || '-few', 'few' FROM generate_series(0, 49) n
    ) AS tree (type, id, parent);
    INSERT INTO wide_grants (group_key, holders_role_key, resource_type, resource_id, role_key, team_key, cascades, grant_time)
    SELECT md5('outer')::uuid, 0, 'folder', 'd1-0', key, md5('drive')::uuid, true, now() FROM roles WHERE name = 'viewer';
    INSERT INTO resource_grants (user_key, resource_type, resource_id, role_key, team_key, cascades, grant_time)
    SELECT md5('few')::uuid, 'folder', 'few', key, md5('drive')::uuid, true, now() FROM roles WHERE name = 'viewer'";

pub async fn measure(options: &Options, flat: &mut Stage, postgres: &Postgres) -> Result<()> {
    let mut stage = Stage::build(postgres, "sharing", 1.0).await?;
    let layer = Layer::over(&stage.data);
    layer.store(&stage.data, &postgres.superuser_url("sharing")).await?;
    stage.questions.iter_mut().for_each(|it| it.allowed = layer.allows(&stage.data, it));
    flat.empty_log().await?;
    let start = stage.restart().await?;

    heading("Groups, trees, shares and teams' own roles");
    let scripts = [(&mut flat.checks(None), PEAK), (&mut stage.checks(None), PEAK)];
    let runs = alternate(options, scripts, |script, pace| script.run(pace, options.round()))?;
    flat.expect_logged(runs[0].calls()).await?;
    stage.expect_logged(runs[1].calls()).await?;
    let [plain, shared] = runs.map(|runs| runs.of(|run| run.rate));
    row("Check, 64 in flight", &shared, "/s", Target::None);
    row("That ÷ Check on the flat data", &shared.over(&plain), "×", Target::AtLeast(0.85));
    let [plain, memory] = [flat.replica.pid(), stage.replica.pid()].map(peak_megabytes);
    let [plain, memory] = [plain?, memory?].map(|megabytes| Series(vec![megabytes]));
    row("Peak resident memory", &memory, "MB", Target::None);
    row("That ÷ memory with the flat data", &memory.over(&plain), "×", Target::AtMost(1.4));
    row("From start to ready", &Series(vec![start]), "s", Target::None);

    stage.add_rows(&[DRIVE]).await?;
    lists(options, &stage).await?;
    writes(options, "a key", &stage.admin()).await?;
    writes(options, "an admin", &stage.admin().acting_as("user-0")?).await?;
    stage.remove().await
}

async fn lists(options: &Options, stage: &Stage) -> Result<()> {
    let mut pages = vec![first_page("reader")];
    for _ in 1..100_000 / PAGE {
        let request = pages[pages.len() - 1].clone();
        let page = stage.admin().authz().list_resource_ids(request).await?.into_inner();
        pages.push(ListResourceIdsRequest {
            page_token: page.next_page_token,
            ..first_page("reader")
        });
    }
    let script = |request: &ListResourceIdsRequest, count: usize, is_last: bool| {
        let is_right = move |_, page: ListResourceIdsResponse| {
            page.ids.len() == count && page.next_page_token.is_empty() == is_last
        };
        Script::new(
            stage.asker(),
            "/teamgate.v1.AuthZService/ListResourceIds",
            [request.clone()],
            is_right,
        )
    };
    let mut scripts = [
        script(&pages[0], PAGE, false),
        script(&pages[pages.len() - 1], PAGE, true),
        script(&first_page("few"), 50, true),
    ];
    let scripts = scripts.each_mut().map(|script| (script, Pace::InFlight(1)));
    let runs = alternate(options, scripts, |script, pace| script.run(pace, options.round() / 8))?;
    let [first, last, few] = runs.map(|runs| runs.of(|run| run.micros(0.5) / 1e3));
    row(
        "First page of 1,000 IDs, of 100,000 reached through folders",
        &first,
        "ms",
        Target::AtMost(5.0),
    );
    row("The last page", &last, "ms", Target::AtMost(5.0));
    row("The last ÷ the first", &last.over(&first), "×", Target::AtMost(1.0));
    row("The page of a user who reaches 50", &few, "ms", Target::AtMost(5.0));
    Ok(())
}

/// Each write is timed alone and then undone, so that the next one is new too.
async fn writes(options: &Options, caller: &str, client: &Client) -> Result<()> {
    let folder = |id: &str| Some(ResourceRef { r#type: "folder".into(), id: id.into() });
    let (team_id, role) = (|| "drive".to_owned(), || "viewer".to_owned());
    let mut times: [Series; 4] = Default::default();
    for _ in 0..=options.rounds {
        let add = async |on: bool| {
            let (team_id, user_id, role, mut api) =
                (team_id(), "few".into(), role(), client.membership());
            Ok(match on {
                true => {
                    api.add_member(AddMemberRequest {
                        team_id,
                        user_id,
                        role,
                        ..Default::default()
                    })
                    .await?
                    .get_ref()
                    .revision
                }
                false => {
                    api.revoke_role(RevokeRoleRequest { team_id, user_id, role, expire_time: None })
                        .await?
                        .get_ref()
                        .revision
                }
            })
        };
        let share = async |on: bool| {
            let (resource, group_id, role, mut api) =
                (folder("d1-0"), "spare".into(), role(), client.resources());
            Ok(if on {
                let request = GrantResourceRoleRequest {
                    resource,
                    group_id,
                    role,
                    cascade: true,
                    ..Default::default()
                };
                api.grant_resource_role(request).await?.get_ref().revision
            } else {
                let request =
                    RevokeResourceRoleRequest { resource, group_id, role, ..Default::default() };
                api.revoke_resource_role(request).await?.get_ref().revision
            })
        };
        let shift = async |on: bool| {
            let parent = folder(if on { "d0-1" } else { "d0-0" });
            let resources = vec![Resource {
                r#type: "folder".into(),
                id: "d1-0".into(),
                parent,
                ..Default::default()
            }];
            let request = PutResourcesRequest {
                resources,
                update_mask: Some(FieldMask { paths: vec!["parent".into()] }),
                ..Default::default()
            };
            Ok(client.resources().put_resources(request).await?.get_ref().revision)
        };
        let grant = async |on: bool| {
            let (team_id, group_id, role, mut api) =
                (team_id(), "all".into(), role(), client.groups());
            Ok(if on {
                let request =
                    GrantGroupRoleRequest { team_id, group_id, role, ..Default::default() };
                api.grant_group_role(request).await?.get_ref().revision
            } else {
                api.revoke_group_role(RevokeGroupRoleRequest { team_id, group_id, role })
                    .await?
                    .get_ref()
                    .revision
            })
        };
        let round =
            [timed(add).await?, timed(share).await?, timed(shift).await?, timed(grant).await?];
        times.iter_mut().zip(round).for_each(|(series, time)| series.0.push(time));
    }
    let [add, rest @ ..] = times.map(|series| Series(series.0[1..].to_vec()));
    row(&format!("`AddMember` by {caller}"), &add, "ms", Target::None);
    let names = [
        "Sharing a folder with 100,000 below it",
        "Moving that folder",
        "Giving a role to a group of 100,000",
    ];
    for (name, series) in names.iter().zip(rest) {
        row(&format!("{name} ÷ that `AddMember`"), &series.over(&add), "×", Target::AtMost(10.0));
    }
    Ok(())
}

/// The median time of `write(true)`, in milliseconds.
async fn timed(write: impl AsyncFn(bool) -> Result<i64>) -> Result<f64> {
    let (mut times, mut before) = (Series::default(), 0);
    for _ in 0..9 {
        let start = Instant::now();
        let done = write(true).await?;
        times.0.push(start.elapsed().as_secs_f64() * 1e3);
        let undone = write(false).await?;
        ensure!(before < done && done < undone, "a write changed nothing");
        before = undone;
    }
    Ok(times.median())
}
