//! `teamgate check` and `teamgate explain`.

use itertools::Itertools;
use serde_json::{Value, json};
use smol_str::SmolStr;

use super::exit::No;
use super::remote::Remote;
use super::{input, output};
use crate::domain::checks::verdict::Verdict;
use crate::domain::conditions::Attribute;
use crate::proto::{self, check_request, explain_request};

pub const EXAMPLES: &str = "\
Examples:
  teamgate check ann read_projects --team acme
  teamgate check ann edit_projects --resource project:42
  teamgate check ann edit_projects --resource project:43 --team acme --owner ann
  teamgate check ann read_projects --resource project:44 --parent folder:rockets
  teamgate check ann approve_payments --team acme --attribute amount=250 --ip 10.0.0.7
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
    /// Describes a resource that is not registered: one of its attributes, as JSON or plain text
    #[arg(long, requires = "resource", value_name = "NAME=VALUE", value_parser = input::attribute)]
    resource_attribute: Vec<(SmolStr, Option<Attribute>)>,
    /// An attribute of the request, as JSON or plain text
    #[arg(long, value_name = "NAME=VALUE", value_parser = input::attribute)]
    attribute: Vec<(SmolStr, Option<Attribute>)>,
    /// The address that the request comes from
    #[arg(long)]
    ip: Option<String>,
    #[command(flatten)]
    remote: Remote,
}

impl Args {
    fn request(&self) -> anyhow::Result<proto::CheckRequest> {
        let mut request = proto::CheckRequest {
            user_id: self.user.clone(),
            permission: self.permission.clone(),
            team_id: self.team.clone().unwrap_or_default(),
            context: Some(proto::RequestContext {
                ip: self.ip.clone().unwrap_or_default(),
                attributes: input::attributes("--attribute", &self.attribute)?,
                ..Default::default()
            }),
            ..Default::default()
        };
        let Some(resource) = &self.resource else { return Ok(request) };
        let resource = input::resource("--resource", resource)?;
        let (r#type, id) = (resource.kind.to_string(), resource.id.to_string());
        request.target = Some(
            if self.owner.is_none()
                && self.classification.is_none()
                && self.parent.is_none()
                && self.resource_attribute.is_empty()
            {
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
                    attributes: input::attributes(
                        "--resource-attribute",
                        &self.resource_attribute,
                    )?,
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
    let unknown = output::filled(answer.unknown_attribute);
    let named = unknown.as_ref().map(|name| format!(": {name}")).unwrap_or_default();
    args.remote.output.done(
        format_args!("{}: {grounds}{named}{role}", if answer.allowed { "allowed" } else { "denied" }),
        &json!({
            "allowed": answer.allowed, "reason": reason, "role": answer.role, "revision": answer.revision,
            "unknown_attribute": unknown,
        }),
    )?;
    if answer.allowed { Ok(()) } else { Err(No.into()) }
}

pub async fn explain(args: Args) -> anyhow::Result<()> {
    let proto::CheckRequest { user_id, permission, team_id, target, context, .. } =
        args.request()?;
    let target = target.map(|target| match target {
        check_request::Target::Resource(name) => explain_request::Target::Resource(name),
        check_request::Target::DescribedResource(facts) => {
            explain_request::Target::DescribedResource(facts)
        }
    });
    let request = proto::ExplainRequest {
        user_id,
        permission,
        team_id,
        target,
        context,
        ..Default::default()
    };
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
    for it in &answer.conditions {
        let (permission, text) = (&it.permission, it.expression.split_whitespace().join(" "));
        lines.push(match it.role.as_str() {
            "" => format!("{permission} requires {text}"),
            role => format!("{role} holds {permission} when {text}"),
        });
        lines.push(match it.result {
            Some(true) => "  true".into(),
            Some(false) => format!("  false: {}", it.failed_part),
            None => format!("  unknown, for want of {}: {}", it.unknown_attribute, it.failed_part),
        });
    }
    if let Value::Object(values) = output::object(answer.attributes.clone()) {
        lines.push(format!(
            "Values: {}",
            values.iter().map(|(name, it)| format!("{name} = {it}")).join(", ")
        ));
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
    let conditions = answer.conditions.iter().map(|it| {
        json!({
            "permission": it.permission,
            "role": output::filled(it.role.clone()),
            "expression": it.expression,
            "result": it.result,
            "failed_part": output::filled(it.failed_part.clone()),
            "unknown_attribute": output::filled(it.unknown_attribute.clone()),
        })
    });
    json!({
        "conditions": conditions.collect::<Value>(),
        "attributes": output::object(answer.attributes.clone()),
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
