//! `teamgate check` and `teamgate explain`.

use serde_json::{Value, json};

use super::exit::No;
use super::remote::Remote;
use super::{input, output};
use crate::domain::checks::verdict::Verdict;
use crate::proto::{self, check_request, explain_request};

pub const EXAMPLES: &str = "\
Examples:
  teamgate check ann read_projects --team acme
  teamgate check ann edit_projects --resource project:42
  teamgate check ann edit_projects --resource project:43 --team acme --owner ann
  teamgate check ann read_projects --resource project:44 --parent folder:rockets
  teamgate explain ann billing --team acme

Exits with 0 if allowed and 1 if denied. Any other code means that there is no answer.";

#[derive(clap::Args)]
pub struct Args {
    /// The user's ID
    user: String,
    /// The permission's name
    permission: String,
    /// The team. With neither this nor a resource, only global roles count
    #[arg(long)]
    team: Option<String>,
    /// The resource
    #[arg(long, value_name = "TYPE:ID")]
    resource: Option<String>,
    /// Describes a resource that is not registered: its owner
    #[arg(long, requires = "resource", value_name = "USER")]
    owner: Option<String>,
    /// Describes a resource that is not registered: public, internal, confidential or restricted
    #[arg(long, requires = "resource", value_name = "CLASS")]
    classification: Option<String>,
    /// Describes a resource that is not registered: the registered one that it lies in
    #[arg(long, requires = "resource", value_name = "TYPE:ID", value_parser = input::resource_ref)]
    parent: Option<proto::ResourceRef>,
    #[command(flatten)]
    remote: Remote,
}

impl Args {
    fn request(&self) -> anyhow::Result<proto::CheckRequest> {
        let mut request = proto::CheckRequest {
            user_id: self.user.clone(),
            permission: self.permission.clone(),
            team_id: self.team.clone().unwrap_or_default(),
            ..Default::default()
        };
        let Some(resource) = &self.resource else { return Ok(request) };
        let resource = input::resource("--resource", resource)?;
        let (r#type, id) = (resource.kind.to_string(), resource.id.to_string());
        request.target = Some(
            if self.owner.is_none() && self.classification.is_none() && self.parent.is_none() {
                check_request::Target::Resource(proto::ResourceRef { r#type, id })
            } else {
                let class = self.classification.as_deref().unwrap_or("internal");
                check_request::Target::DescribedResource(proto::DescribedResource {
                    r#type,
                    id,
                    team_id: request.team_id.clone(),
                    owner_id: self.owner.clone().unwrap_or_default(),
                    classification: input::classification("--classification", class)?,
                    parent: self.parent.clone(),
                    ..Default::default()
                })
            },
        );
        Ok(request)
    }
}

pub async fn check(args: Args) -> anyhow::Result<()> {
    let answer = args.remote.client()?.authz().check(args.request()?).await?.into_inner();
    let reason = reason(answer.reason());
    let grounds =
        Verdict::parse("reason", &reason).map_or(reason.as_str(), |known| known.in_words());
    let role =
        if answer.role.is_empty() { String::new() } else { format!(" (role {})", answer.role) };
    args.remote.output.done(
        format_args!("{}: {grounds}{role}", if answer.allowed { "allowed" } else { "denied" }),
        &json!({
            "allowed": answer.allowed, "reason": reason, "role": answer.role, "revision": answer.revision,
        }),
    )?;
    if answer.allowed { Ok(()) } else { Err(No.into()) }
}

pub async fn explain(args: Args) -> anyhow::Result<()> {
    let proto::CheckRequest { user_id, permission, team_id, target, .. } = args.request()?;
    let target = target.map(|target| match target {
        check_request::Target::Resource(name) => explain_request::Target::Resource(name),
        check_request::Target::DescribedResource(facts) => {
            explain_request::Target::DescribedResource(facts)
        }
    });
    let request =
        proto::ExplainRequest { user_id, permission, team_id, target, ..Default::default() };
    let answer = args.remote.client()?.authz().explain(request).await?.into_inner();
    if args.remote.output.json {
        output::json(&explanation_json(&answer))?;
    } else {
        explanation_lines(&answer).iter().try_for_each(output::line)?;
    }
    if answer.allowed { Ok(()) } else { Err(No.into()) }
}

pub(super) fn explanation_lines(answer: &proto::ExplainResponse) -> Vec<String> {
    let mut lines = vec![answer.summary.clone()];
    for role in &answer.considered_roles {
        let until = output::time(role.expire_time).map(|end| format!(", until {end}"));
        lines.push(format!(
            "  {} {} ({} role{}): {}",
            if role.counted { "+" } else { "-" },
            role.role,
            source(role),
            until.unwrap_or_default(),
            role.explanation,
        ));
        if !role.path.is_empty() {
            lines.push(format!("      {}", role.path));
        }
        if role.inheritance_path.len() + role.permission_path.len() > 2 {
            let (roles, permissions) =
                (role.inheritance_path.join(" → "), role.permission_path.join(" → "));
            lines.push(format!("      through {roles}, which lists {permissions}"));
        }
    }
    if !answer.allowed && !answer.allowing_roles.is_empty() {
        lines.push(format!(
            "Roles that would allow it: {}",
            output::some_of(&answer.allowing_roles, 20)
        ));
    }
    lines
}

pub(super) fn explanation_json(answer: &proto::ExplainResponse) -> Value {
    let considered = answer.considered_roles.iter().map(|role| {
        json!({
            "role": role.role,
            "source": source(role),
            "counted": role.counted,
            "reason": reason(role.reason()),
            "explanation": role.explanation,
            "inheritance_path": role.inheritance_path,
            "permission_path": role.permission_path,
            "expire_time": output::time(role.expire_time),
            "path": output::filled(role.path.clone()),
            "group_path": role.group_path,
            "resource_path": role.resource_path.iter().map(output::resource).collect::<Value>(),
        })
    });
    json!({
        "allowed": answer.allowed,
        "reason": reason(answer.reason()),
        "role": answer.role,
        "revision": answer.revision,
        "summary": answer.summary,
        "considered_roles": considered.collect::<Value>(),
        "allowing_roles": answer.allowing_roles,
    })
}

fn reason(reason: proto::DecisionReason) -> String {
    output::label(reason.as_str_name(), "DECISION_REASON_").unwrap_or_default()
}

fn source(role: &proto::ConsideredRole) -> String {
    output::label(role.source().as_str_name(), "ROLE_SOURCE_").unwrap_or_default()
}
