//! The resources that a user may share: their tree, their grants, and who reaches them.

use super::{Names, member_meant};
use crate::domain::conditions::AttributeScope;
use crate::domain::id::{GroupId, ResourceId, ResourceRef, ResourceType, RoleName, TeamId, UserId};
use crate::domain::page::Page;
use crate::domain::policy::RoleScope;
use crate::domain::sharing::{Grantee, ShareTerms};
use crate::http::console::pages::attributes;
use crate::http::console::pages::prelude::*;
use crate::service::resources::Put;
use crate::service::resources::browsing::{Reacher, ResourceLine, ResourceOverview};
use crate::service::resources::resource_grants::{NewShare, Share};

/// How many rows each of a resource's three lists shows.
const ROWS: i32 = 20;

/// How many of a person's permissions are named.
const LISTED: usize = 8;

/// The kinds of [`Grantee`], as the field `with` has them.
const KINDS: [(&str, &str); 4] = [
    ("user", "A member"),
    ("group", "A group"),
    ("role", "All who hold a role"),
    ("everyone", "Everyone, in any team"),
];

fn link(team: &TeamId, name: &ResourceRef) -> Markup {
    html! { a href=(links::resource(team.as_str(), name.kind.as_str(), name.id.as_str())) { bdi { (name.id) } } }
}

fn lines(team: &TeamId, names: &Names, page: &Page<ResourceLine>, if_empty: Markup) -> Markup {
    let rows = page.items.iter().map(|line| {
        [
            html! { (link(team, &line.name)) small { (line.name.kind) } },
            parts::or_dash(line.owner.as_ref().map(|owner| names.get(owner))),
            parts::badge(Tone::Plain, line.classification),
        ]
    });
    parts::table(
        "List of resources",
        ["Resource", "Owner", "Classification"].map(Some),
        rows,
        if_empty,
    )
}

pub async fn list(visit: &Visit) -> Result<Reply> {
    let team = visit.team()?;
    let page = visit.service.resources.browse(
        &visit.caller,
        &team,
        None,
        visit.search(),
        &visit.paging(),
    )?;
    let names =
        Names::of(visit, page.items.iter().filter_map(|line| line.owner.as_ref()).collect())
            .await?;
    let none = parts::empty(
        icons::FOLDER,
        "Nothing that you can share",
        "The product registers its resources with Teamgate.",
    );
    let table = html! { (lines(&team, &names, &page, parts::nothing(visit, none))) (parts::pager(visit, &page.next_token)) };
    let about = "The topmost of those that you can share. A search also looks inside them.";
    Frame::team(visit, &team, "Resources")?.show(parts::card_with(
        "Resources",
        about,
        forms::search(visit, "q", "Search IDs"),
        table,
    ))
}

fn name(visit: &Visit) -> Result<ResourceRef> {
    let kind = visit.params.parsed("type", ResourceType::parse)?;
    Ok(ResourceRef { kind, id: visit.params.parsed("resource", ResourceId::parse)? })
}

pub async fn one(visit: &Visit) -> Result<Reply> {
    let (resources, caller) = (&visit.service.resources, &visit.caller);
    let (team, name) = (visit.team()?, name(visit)?);
    let overview = resources.overview(caller, &team, &name)?;
    let grants = resources.list_resource_grants(
        caller,
        &name,
        true,
        &visit.paging_by("grant_page", ROWS),
    )?;
    let children =
        resources.browse(caller, &team, Some(&name), "", &visit.paging_by("page", ROWS))?;
    let reachers = overview
        .shows_people
        .then(|| resources.who_reaches(caller, &team, &name, &visit.paging_by("people_page", ROWS)))
        .transpose()?;
    let holders = grants.items.iter().filter_map(|(share, _)| {
        if let Grantee::User(id) = &share.grantee { Some(id) } else { None }
    });
    let owners =
        children.items.iter().chain([&overview.line]).filter_map(|line| line.owner.as_ref());
    let users = reachers.iter().flat_map(|page| &page.items).map(|it| &it.user);
    let names = Names::of(visit, users.chain(holders).chain(owners).collect()).await?;
    let rows =
        grants.items.iter().map(|(share, terms)| grant_row(visit, &names, &name, share, *terms));
    let none = parts::empty(icons::LOCK, "Not shared", "Only roles in the team reach it.");
    let grants = html! {
        (parts::table("List of grants", ["With", "Role", "Granted on", ""].map(Some), rows, none))
        (parts::pager_by(visit, "grant_page", "grants", &grants.next_token))
    };
    let facts = html! {
        dl.facts.body {
            dt { "Lies in" }
            dd {
                @for ancestor in &overview.ancestors {
                    @match ancestor {
                        Some(it) if it.can_share => { (link(&team, &it.name)) }
                        Some(it) => { bdi { (it.name.id) } }
                        None => { span.soft title="You have no permission on it" { "…" } }
                    }
                    " / "
                }
                @if overview.ancestors.is_empty() { span.soft { "No other resource" } } @else { strong { bdi { (name.id) } } }
            }
            dt { "Owner" } dd { (parts::or_dash(overview.line.owner.as_ref().map(|owner| names.get(owner)))) }
            dt { "Counts as" } dd { (parts::badge(Tone::Plain, overview.line.classification)) }
        }
    };
    Frame::team(visit, &team, name.id.as_str())?.show(html! {
        (parts::card_with(name.id.as_str(), name.kind.as_str(), share_dialog(visit, &overview), facts))
        @if !children.items.is_empty() {
            (parts::card("Inside", "", html! { (lines(&team, &names, &children, html! {})) (parts::pager(visit, &children.next_token)) }))
        }
        (attributes::card(visit, AttributeScope::Resource, &overview.attributes))
        (parts::card("Shared", "", grants))
        @if let Some(page) = &reachers { (people(visit, &names, page)) }
    })
}

pub async fn set_attributes(visit: &Visit) -> Result<Reply> {
    let (resources, name) = (&visit.service.resources, name(visit)?);
    let edit = attributes::edit(visit, AttributeScope::Resource)?;
    // It must be in the team that the path names.
    resources.overview(&visit.caller, &visit.team()?, &name)?;
    let (team, owner, classification, subject, parent) = Default::default();
    let put =
        Put::Part { name, team, owner, classification, subject, parent, attributes: edit.clone() };
    resources.put_resources(&visit.caller, &[put]).await?;
    attributes::saved(visit, &edit)
}

fn grant_row(
    visit: &Visit,
    names: &Names,
    here: &ResourceRef,
    share: &Share,
    terms: ShareTerms,
) -> [Markup; 4] {
    let (Share { resource, grantee, role }, [user, group, holders]) =
        (share, share.grantee.texts());
    let kind =
        [user, group, holders, "all"].into_iter().zip(KINDS).find(|(text, _)| !text.is_empty());
    let who = [user, group, holders].concat();
    let fields =
        [("with", kind.map_or("", |(_, kind)| kind.0)), ("who", &who), ("role", role.as_str())];
    let words = ["Unshare", &format!("Take {role} from {grantee}?"), "It stops counting at once."];
    [
        match grantee {
            Grantee::User(user) => names.who(user),
            wide => html! { strong { (words::capitalised(&wide.to_string())) } },
        },
        held::role(RoleScope::Team, role.as_str(), terms.expire_time),
        html! {
            @if resource == here { "This one" } @else { (resource) }
            @if terms.cascade { small { "and all below it" } }
        },
        html! { @if resource == here { (forms::confirmed_with(visit, "/unshare", &fields, words)) } },
    ]
}

fn people(visit: &Visit, names: &Names, page: &Page<Reacher>) -> Markup {
    let rows = page.items.iter().map(|Reacher { user, permissions, ways }| {
        let more = (permissions.len() > LISTED).then(|| format!("and {} more", words::number(permissions.len() - LISTED)));
        let named = permissions.iter().take(LISTED).map(|(name, conditional)| {
            format!("{name}{}", if *conditional { " (conditional)" } else { "" })
        });
        [
            names.who(user),
            html! {
                @for (way, end) in ways {
                    div { (way) @if let Some(end) = end { small { " until " (words::minute(*end)) } } }
                }
            },
            parts::badges(Tone::Plain, named.chain(more)),
        ]
    });
    let none =
        parts::empty(icons::PEOPLE, "No member", "No role in the team reaches it, and no grant.");
    let table = html! {
        div.tall { (parts::table("People", ["Member", "Path", "May"].map(Some), rows, none)) }
        (parts::pager_by(visit, "people_page", "people", &page.next_token))
    };
    parts::card(
        "Who reaches it",
        "The team's members. Global roles and grants to everyone also let others in.",
        table,
    )
}

fn share_dialog(visit: &Visit, overview: &ResourceOverview) -> Markup {
    let any_is_public = overview.offers.iter().any(|(_, is_public)| *is_public);
    let kinds = KINDS.into_iter().filter(|(kind, _)| *kind != "everyone" || any_is_public);
    let reaches = [("", "This one alone"), ("true", "Also all that lies below it")];
    let fields = html! {
        (Input::new(visit, "with", "With").one_of(kinds))
        (Input::new(visit, "who", "Which").hint("A member's address or ID, a group's ID, or a role's name."))
        (Input::new(visit, "role", "Role").among(overview.offers.iter().map(|(role, _)| role), true).required())
        @if overview.can_have_children { (Input::new(visit, "cascade", "On").one_of(reaches)) }
        (Input::new(visit, "expire_time", "Ends (UTC, optional)").time())
    };
    let words = [
        "Share",
        &format!("Share {}", overview.line.name.id),
        "You can give only what you have here yourself.",
    ];
    forms::dialog(visit, ("/share", "share"), words, false, fields)
}

fn grant(visit: &Visit) -> Result<Share> {
    let (form, who) = (&visit.form, visit.form.get("who"));
    let grantee = match form.get("with") {
        "everyone" => Grantee::Everyone,
        "role" => Grantee::HoldersOf(RoleName::parse("holders_of_role", who)?),
        "group" => Grantee::Group(GroupId::parse("group_id", who)?),
        _ => Grantee::User(member_meant(visit, UserId::parse("user_id", who)?)?),
    };
    Ok(Share { resource: name(visit)?, grantee, role: form.parsed("role", RoleName::parse)? })
}

pub async fn share(visit: &Visit) -> Result<Reply> {
    let new = NewShare {
        share: grant(visit)?,
        lasting: visit.lasting()?,
        cascade: visit.form.get("cascade") == "true",
    };
    let notice = format!("It is shared with {} as {}.", new.share.grantee, new.share.role);
    visit.service.resources.grant_resource_role(&visit.caller, new).await?;
    visit.done(&notice)
}

pub async fn unshare(visit: &Visit) -> Result<Reply> {
    visit.service.resources.revoke_resource_role(&visit.caller, grant(visit)?).await?;
    visit.done("The grant is revoked.")
}
