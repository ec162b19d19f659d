//! `teamgate resource …`

use prost_types::FieldMask;
use serde_json::json;

use super::input::{self, AttributeFlags, Lasts};
use super::output::{self, count};
use super::remote::{Remote, all};
use crate::proto::*;

const EXAMPLES: &str = "\
Examples:
  teamgate resource put folder:plans --team acme
  teamgate resource put project:42 --team acme --parent folder:plans --owner cam
  teamgate resource show project:42
  teamgate resource update project:42 --attribute status=draft
  teamgate resource share folder:plans viewer --group design --cascade
  teamgate resource share project:42 member --user eli --expires 30d
  teamgate resource grants project:42
  teamgate resource unshare folder:plans viewer --group design
  teamgate resource move project:42 --to folder:archive
  teamgate resource delete folder:plans --recursive";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Register a resource, or replace all its facts but the parent and the attributes
    Put {
        #[command(flatten)]
        name: Name,
        /// The team that it belongs to
        #[arg(long)]
        team: String,
        /// The user who owns it
        #[arg(long, value_name = "USER")]
        owner: Option<String>,
        /// public, internal, confidential or restricted
        #[arg(long, value_name = "CLASS", default_value = "internal")]
        classification: String,
        /// The resource that it lies in
        #[arg(long, value_name = "TYPE:ID", value_parser = input::resource_ref)]
        parent: Option<ResourceRef>,
        /// The user whom it is about
        #[arg(long, value_name = "USER", requires = "purpose")]
        data_subject: Option<String>,
        /// What that user must have consented to
        #[arg(long, requires = "data_subject")]
        purpose: Option<String>,
        #[command(flatten)]
        attributes: AttributeFlags,
    },
    /// Change a registered resource's attributes
    #[command(mut_arg("attribute", |flag| flag.required(true)))]
    Update {
        #[command(flatten)]
        name: Name,
        #[command(flatten)]
        attributes: AttributeFlags,
    },
    /// Show a registered resource
    Show(Name),
    /// Give a resource another parent, or none
    Move {
        #[command(flatten)]
        name: Name,
        /// The new parent
        #[arg(long, value_name = "TYPE:ID", value_parser = input::resource_ref, required_unless_present = "to_top")]
        to: Option<ResourceRef>,
        /// Take it out of its parent
        #[arg(long, conflicts_with = "to")]
        to_top: bool,
    },
    /// Forget a resource and the grants on it
    Delete {
        #[command(flatten)]
        name: Name,
        /// Also delete all that lies below it
        #[arg(long)]
        recursive: bool,
    },
    /// Grant a role on a resource
    Share {
        #[command(flatten)]
        grant: RoleOn,
        /// The role also counts on all that lies below
        #[arg(long)]
        cascade: bool,
        #[command(flatten)]
        lasts: Lasts,
    },
    /// Take such a grant away
    Unshare(RoleOn),
    /// List the grants on a resource, and those that cascade to it
    Grants(Name),
}

#[derive(clap::Args)]
struct Name {
    #[arg(value_name = "TYPE:ID", value_parser = input::resource_ref)]
    resource: ResourceRef,
}

#[derive(clap::Args)]
struct RoleOn {
    #[command(flatten)]
    name: Name,
    role: String,
    #[command(flatten)]
    whom: Whom,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Whom {
    /// For a member of its team
    #[arg(long)]
    user: Option<String>,
    /// For a group of its team
    #[arg(long)]
    group: Option<String>,
    /// For the members who hold this role in its team
    #[arg(long, value_name = "ROLE")]
    holders_of: Option<String>,
    /// For every active user; the role must be public
    #[arg(long)]
    everyone: bool,
}

impl RoleOn {
    /// The grant in words, and as a call names it.
    fn named(self) -> (String, RevokeResourceRoleRequest) {
        let (Whom { user, group, holders_of, everyone }, resource) =
            (self.whom, self.name.resource);
        let [user_id, group_id, holders_of_role] =
            [user, group, holders_of].map(Option::unwrap_or_default);
        let (role, whom) = (self.role, in_words([&user_id, &group_id, &holders_of_role]));
        let words = format!("{role} on {} for {whom}", output::resource(&resource));
        let resource = Some(resource);
        (
            words,
            RevokeResourceRoleRequest {
                resource,
                user_id,
                role,
                group_id,
                holders_of_role,
                everyone,
                cascade: false,
            },
        )
    }
}

fn in_words(whom: [&str; 3]) -> String {
    match whom {
        ["", "", ""] => "everyone".into(),
        ["", "", role] => format!("holders of {role}"),
        ["", group, _] => format!("group {group}"),
        [user, ..] => user.into(),
    }
}

pub async fn run(Args { command, remote }: Args) -> anyhow::Result<()> {
    let (client, out) = (remote.client()?, remote.output);
    let mut resources = client.resources();
    let put = async |resource: Resource, update_mask, sentence: String| {
        let request =
            PutResourcesRequest { resources: vec![resource], update_mask, merge_attributes: true };
        let reply = client.resources().put_resources(request).await?.into_inner();
        let lowered =
            if reply.lowered_count > 0 { " Its classification is now lower." } else { "" };
        anyhow::Ok(out.changed(sentence + lowered, reply.revision))
    };
    Ok(match command {
        Command::Put {
            name: Name { resource },
            team,
            owner,
            classification,
            parent,
            data_subject,
            purpose,
            attributes,
        } => {
            let sentence = format!("{} is registered in {team}.", output::resource(&resource));
            let [owner_id, data_subject_id, purpose] =
                [owner, data_subject, purpose].map(Option::unwrap_or_default);
            let classification = input::classification("--classification", &classification)?;
            let ResourceRef { r#type, id } = resource;
            let resource = Resource {
                r#type,
                id,
                team_id: team,
                owner_id,
                classification,
                data_subject_id,
                purpose,
                parent,
                attributes: attributes.message()?,
            };
            put(resource, None, sentence).await?
        }
        Command::Update { name: Name { resource }, attributes } => {
            let sentence = format!("{} has these attributes.", output::resource(&resource));
            let (ResourceRef { r#type, id }, attributes) = (resource, attributes.message()?);
            let resource = Resource { r#type, id, attributes, ..Default::default() };
            put(resource, Some(FieldMask { paths: vec!["attributes".into()] }), sentence).await?
        }
        Command::Move { name: Name { resource }, to, .. } => {
            let place = to.as_ref().map_or("no other".into(), output::resource);
            let sentence = format!("{} lies in {place}.", output::resource(&resource));
            let resource = Resource {
                r#type: resource.r#type,
                id: resource.id,
                parent: to,
                ..Default::default()
            };
            put(resource, Some(FieldMask { paths: vec!["parent".into()] }), sentence).await?
        }
        Command::Show(Name { resource }) => {
            let reply = resources
                .get_resource(GetResourceRequest { resource: Some(resource) })
                .await?
                .into_inner();
            let (effective, it) =
                (reply.effective_classification(), reply.resource.unwrap_or_default());
            let record = json!({
                "type": it.r#type,
                "id": it.id,
                "team_id": it.team_id,
                "classification": output::classification(it.classification()),
                "effective_classification": output::classification(effective),
                "parent": it.parent.as_ref().map(output::resource),
                "owner_id": output::filled(it.owner_id),
                "data_subject_id": output::filled(it.data_subject_id),
                "purpose": output::filled(it.purpose),
                "attributes": output::object(it.attributes),
            });
            let keys = "type id team_id parent owner_id classification effective_classification data_subject_id purpose attributes";
            out.record(&Vec::from_iter(keys.split(' ')), &record)
        }
        Command::Delete { name, recursive } => {
            let request = DeleteResourcesRequest { resources: vec![name.resource], recursive };
            let DeleteResourcesResponse { revision, deleted_count } =
                resources.delete_resources(request).await?.into_inner();
            let result = json!({ "revision": revision, "deleted_count": deleted_count });
            out.done(format_args!("Deleted {}.", count(deleted_count, "resource")), &result)
        }
        Command::Share { grant, cascade, lasts } => {
            let (
                words,
                RevokeResourceRoleRequest {
                    resource,
                    user_id,
                    role,
                    group_id,
                    holders_of_role,
                    everyone,
                    ..
                },
            ) = grant.named();
            let (expire_time, keep_expiry) = (lasts.time(), lasts.keeps_expiry());
            let request = GrantResourceRoleRequest {
                resource,
                user_id,
                role,
                expire_time,
                keep_expiry,
                group_id,
                holders_of_role,
                everyone,
                cascade,
            };
            let reply = resources.grant_resource_role(request).await?.into_inner();
            let below = if cascade { ", and on all below it," } else { "" };
            out.granted(format_args!("Granted {words}{below}"), reply.expire_time, reply.revision)
        }
        Command::Unshare(grant) => {
            let (words, request) = grant.named();
            let revision = resources.revoke_resource_role(request).await?.get_ref().revision;
            out.changed(format_args!("Revoked any grant of {words}."), revision)
        }
        Command::Grants(Name { resource }) => {
            let request = ListResourceGrantsRequest {
                resource: Some(resource),
                inherited: true,
                page_size: 1_000,
                ..Default::default()
            };
            let rows = all(&client, request).await?.into_iter().map(|grant| {
                json!({
                    "for": in_words([&grant.user_id, &grant.group_id, &grant.holders_of_role]),
                    "user_id": output::filled(grant.user_id),
                    "group_id": output::filled(grant.group_id),
                    "holders_of_role": output::filled(grant.holders_of_role),
                    "everyone": grant.everyone,
                    "role": grant.role,
                    "cascade": grant.cascade,
                    "inherited_from": grant.inherited_from.as_ref().map(output::resource),
                    "expire_time": output::time(grant.expire_time),
                })
            });
            out.list(&["for", "role", "cascade", "inherited_from", "expire_time"], rows.collect())
        }
    }?)
}
