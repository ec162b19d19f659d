//! `teamgate routes`

use std::path::PathBuf;

use serde_json::{Value, json};

use super::exit::No;
use super::input;
use super::output::Output;
use crate::domain::checks::question::Target;
use crate::domain::gateway::route_file;
use crate::domain::gateway::routes::{Matched, Need, Origin, Part, Route};

pub const EXAMPLES: &str = "\
Examples:
  teamgate routes routes.toml
  teamgate routes routes.toml PUT /api/projects/42";

const COLUMNS: &[&str] = &["rule", "methods", "host", "path", "needs", "team", "resource"];

#[derive(clap::Args)]
pub struct Args {
    /// The route file, or - for standard input
    file: PathBuf,

    /// Show only the rule that a request with this method and PATH falls under
    #[arg(requires = "path")]
    method: Option<String>,

    /// The request's path, as a client would send it
    path: Option<String>,

    /// The request's host
    #[arg(long, requires = "path")]
    host: Option<String>,

    #[command(flatten)]
    output: Output,
}

pub fn run(args: &Args) -> anyhow::Result<()> {
    let routes = route_file::parse(&input::name(&args.file), &input::text(&args.file)?)?;
    let (Some(method), Some(path)) = (&args.method, &args.path) else {
        return Ok(args.output.list(COLUMNS, routes.all().iter().map(rule).collect())?);
    };
    match routes.find(method, args.host.as_deref(), path) {
        Ok(Matched { route, place }) => {
            let mut record = rule(route);
            record["team"] = json!(place.team);
            if let Some(Target::Registered(resource)) = &place.resource {
                record["resource"] = json!(format!("{}:{}", resource.kind, resource.id));
            }
            Ok(args.output.record(COLUMNS, &record)?)
        }
        Err(miss) => {
            let result =
                json!({ "rule": null, "reason": miss.reason(), "message": miss.message() });
            args.output.done(format_args!("denied: {}", miss.message()), &result)?;
            Err(No.into())
        }
    }
}

fn rule(route: &Route) -> Value {
    let shown = |origin: &Origin| match origin {
        Origin::Fixed(id) => id.clone(),
        Origin::Segment(position) => match route.parts.get(*position) {
            Some(Part::Parameter(name)) => format!("{{{name}}}"),
            _ => String::new(),
        },
    };
    let (needs, team, resource) = match &route.need {
        Need::Public => ("nothing".to_owned(), None, None),
        Need::SignedIn => ("a sign-in".to_owned(), None, None),
        Need::Permission { permission, team, resource } => (
            permission.to_string(),
            team.as_ref().map(shown),
            resource.as_ref().map(|(kind, id)| format!("{kind}:{}", shown(id))),
        ),
    };
    json!({
        "rule": route.number,
        "methods": if route.methods.is_empty() { json!(["*"]) } else { json!(route.methods) },
        "host": route.host,
        "path": route.pattern,
        "needs": needs,
        "team": team,
        "resource": resource,
    })
}
