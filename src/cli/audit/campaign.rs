//! `teamgate audit campaign …`

use serde_json::{Value, json};

use super::lists::Printing;
use crate::cli::input;
use crate::cli::output::{self, Output};
use crate::cli::remote::all;
use crate::client::Client;
use crate::convert::timestamp;
use crate::domain::time::Time;
use crate::proto::*;

const FIELDS: [&str; 11] = [
    "id",
    "name",
    "trigger",
    "team_id",
    "roles",
    "due_time",
    "close_time",
    "pending",
    "kept",
    "revoked",
    "gone",
];

#[derive(clap::Subcommand)]
pub enum Command {
    /// Open a review of the grants now in force
    Open {
        /// What to call it
        name: String,
        /// Only this team's grants
        #[arg(long)]
        team: Option<String>,
        /// Only grants of this role; repeat the flag for several
        #[arg(long = "role", value_name = "ROLE")]
        roles: Vec<String>,
        /// When it should be done: a date, or a duration such as 14d. In 30 days unless told
        #[arg(long, value_name = "WHEN", value_parser = input::future)]
        due: Option<Time>,
    },
    /// List campaigns, newest first
    List {
        /// Only those that cover this team. A team admin must give it
        #[arg(long)]
        team: Option<String>,
        /// Only those that are still open
        #[arg(long)]
        open: bool,
    },
    /// Show a campaign's progress
    Show(Part),
    /// List a campaign's grants with what became of each: its evidence
    Items {
        #[command(flatten)]
        part: Part,
        /// Only those that nobody has decided
        #[arg(long)]
        pending: bool,
        #[command(flatten)]
        printing: Printing,
    },
    /// Confirm grants
    Keep(Verdict),
    /// Take grants away, at once
    Revoke(Verdict),
    /// End a campaign, leaving undecided items on record
    Close {
        /// The campaign's ID
        campaign: String,
    },
}

#[derive(clap::Args)]
pub struct Part {
    /// The campaign's ID
    campaign: String,
    /// Only this team's part. A team admin must give it
    #[arg(long)]
    team: Option<String>,
}

#[derive(clap::Args)]
pub struct Verdict {
    /// The campaign's ID
    campaign: String,
    /// The numbers that `items` shows
    #[arg(required = true, value_name = "NUMBER")]
    numbers: Vec<i64>,
    /// Why, for the evidence
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
}

impl Command {
    pub async fn run(self, client: &Client, out: Output) -> anyhow::Result<()> {
        let mut audit = client.audit();
        let campaign = match self {
            Self::Open { name, team, roles, due } => {
                let (team_id, due_time) = (team.unwrap_or_default(), due.map(timestamp));
                let request =
                    CreateCampaignRequest { name, team_id, roles, due_time, ..Default::default() };
                audit.create_campaign(request).await?.into_inner().campaign
            }
            Self::Show(Part { campaign, team }) => {
                let request =
                    GetCampaignRequest { campaign_id: campaign, team_id: team.unwrap_or_default() };
                audit.get_campaign(request).await?.into_inner().campaign
            }
            Self::Close { campaign } => {
                audit
                    .close_campaign(CloseCampaignRequest { campaign_id: campaign })
                    .await?
                    .into_inner()
                    .campaign
            }
            Self::List { team, open } => {
                let campaigns = all(
                    client,
                    ListCampaignsRequest {
                        team_id: team.unwrap_or_default(),
                        open,
                        ..Default::default()
                    },
                )
                .await?;
                return Ok(out.list(&FIELDS, campaigns.into_iter().map(campaign_json).collect())?);
            }
            Self::Items { part, pending, printing } => {
                let outcome =
                    if pending { ReviewOutcome::Pending } else { ReviewOutcome::Unspecified };
                let request = ListReviewItemsRequest {
                    campaign_id: part.campaign,
                    team_id: part.team.unwrap_or_default(),
                    outcome: outcome.into(),
                    ..Default::default()
                };
                let columns = [
                    "number",
                    "user_id",
                    "team_id",
                    "resource_id",
                    "role",
                    "sharing",
                    "last_use_time",
                    "flags",
                    "outcome",
                    "reviewer",
                    "note",
                ];
                return printing
                    .print(client, out, export_request::List::ReviewItems(request), &columns)
                    .await;
            }
            Self::Keep(verdict) => return verdict.give(client, out, ReviewOutcome::Kept).await,
            Self::Revoke(verdict) => {
                return verdict.give(client, out, ReviewOutcome::Revoked).await;
            }
        };
        Ok(out.record(&FIELDS, &campaign_json(campaign.unwrap_or_default()))?)
    }
}

impl Verdict {
    async fn give(
        self,
        client: &Client,
        out: Output,
        outcome: ReviewOutcome,
    ) -> anyhow::Result<()> {
        let note = self.note.unwrap_or_default();
        let reviews = self.numbers.iter().map(|&number| Review {
            number,
            outcome: outcome.into(),
            note: note.clone(),
        });
        let request = ReviewItemsRequest { campaign_id: self.campaign, reviews: reviews.collect() };
        let reply = client.audit().review_items(request).await?.into_inner();
        let rows = self.numbers.iter().zip(reply.outcomes()).map(|(number, outcome)| {
            json!({ "number": number, "outcome": output::label(outcome.as_str_name(), "REVIEW_OUTCOME_") })
        });
        Ok(out.list(&["number", "outcome"], rows.collect())?)
    }
}

fn campaign_json(campaign: Campaign) -> Value {
    json!({
        "id": campaign.id,
        "name": campaign.name,
        "trigger": campaign.trigger,
        "team_id": campaign.team_id,
        "roles": campaign.roles,
        "created_by_user_id": campaign.created_by_user_id,
        "created_by_key_id": campaign.created_by_key_id,
        "create_time": output::time(campaign.create_time),
        "due_time": output::time(campaign.due_time),
        "close_time": output::time(campaign.close_time),
        "pending": campaign.pending_count,
        "kept": campaign.kept_count,
        "revoked": campaign.revoked_count,
        "gone": campaign.gone_count,
    })
}
