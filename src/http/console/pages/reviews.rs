//! Review campaigns, over all teams or within one.

use super::prelude::*;
use super::{audit, report};
use crate::domain::audit::review::{Campaign, ItemQuery, NewCampaign, Outcome, Review, ReviewItem};
use crate::domain::error::Error;
use crate::domain::id::TeamId;

/// What the field with an item's verdict is called, before the item's number.
const ITEM: &str = "item-";

/// What a reviewer can choose for an item: value, label and colour.
const VERDICTS: [(&str, &str, Tone); 3] =
    [("", "Later", Tone::Plain), ("keep", "Keep", Tone::Good), ("revoke", "Revoke", Tone::Bad)];

/// Whether to offer opening and closing campaigns of this team, or of all.
fn manages(visit: &Visit, team: Option<&str>) -> bool {
    visit.caller.is_admin() || team.is_some_and(|team| team == visit.params.get("team"))
}

fn state(visit: &Visit, campaign: &Campaign) -> Markup {
    match campaign.close_time {
        Some(_) => parts::badge(Tone::Plain, "Closed"),
        None if campaign.due_time < visit.caller.now => parts::badge(Tone::Bad, "Overdue"),
        None => parts::badge(Tone::Good, "Open"),
    }
}

pub async fn list(visit: &Visit) -> Result<Reply> {
    let team = visit.any_team()?;
    let page = visit
        .service
        .audit
        .list_campaigns(&visit.caller, team.as_ref(), false, &visit.paging())
        .await?;
    let rows = page.items.iter().map(|campaign| {
        let done = campaign.kept + campaign.revoked + campaign.gone;
        let all = done + campaign.pending;
        [
            html! {
                a href={ (visit.path) "/" (campaign.id) } { (campaign.name) }
                small {
                    (campaign.team_id.as_deref().unwrap_or("All teams")) ", opened "
                    (words::day(campaign.create_time))
                }
            },
            state(visit, campaign),
            html! {
                progress value=(done) max=(all.max(1)) aria-label="Reviewed" {}
                small { (words::number(done)) " of " (words::number(all)) " reviewed" }
            },
            words::day(campaign.due_time),
        ]
    });
    let none = parts::empty(
        icons::REVIEW,
        "No reviews yet",
        "A review lists every grant in force, for someone to keep or revoke.",
    );
    let fields = html! {
        div.fields.body {
            (Input::new(visit, "name", "Name").required())
            @if team.is_none() { (Input::new(visit, "team_id", "Only this team (optional)")) }
            (Input::new(visit, "due_time", "Due (UTC, optional)").time())
            (forms::submit("Open review"))
        }
    };
    let frame = Frame::either(
        visit,
        "Reviews",
        "Campaigns in which each grant is confirmed or taken away.",
    )?;
    frame.show(html! {
        div.card {
            (parts::table(
                "Reviews",
                ["Review", "Status", "Progress", "Due"].map(Some),
                rows,
                parts::nothing(visit, none),
            ))
            (parts::pager(visit, &page.next_token))
        }
        @if manages(visit, team.as_ref().map(TeamId::as_str)) {
            (parts::card(
                "New review",
                "It covers the grants in force now.",
                forms::form(visit, "", fields),
            ))
        }
    })
}

pub async fn create(visit: &Visit) -> Result<Reply> {
    let campaign = NewCampaign {
        name: visit.form.get("name").to_owned(),
        team: visit.any_team()?.or(visit.form.optional("team_id", TeamId::parse)?),
        due_time: visit.form.time("due_time")?,
        ..NewCampaign::default()
    };
    let campaign = visit.service.audit.create_campaign(&visit.caller, campaign).await?;
    visit.done_at(&format!("{}/{}", visit.path, campaign.id), "The review is open.")
}

pub fn query(visit: &Visit) -> Result<ItemQuery> {
    let outcome = visit.query.optional("outcome", Outcome::parse)?;
    Ok(ItemQuery { campaign: visit.params.uuid("campaign")?, team: audit::team(visit)?, outcome })
}

pub async fn one(visit: &Visit) -> Result<Reply> {
    let Visit { service, caller, .. } = visit;
    let query = query(visit)?;
    let campaign = service.audit.get_campaign(caller, query.campaign, query.team.as_ref()).await?;
    let page = service.audit.list_review_items(caller, &query, &visit.paging()).await?;
    let open =
        campaign.close_time.is_none() && manages(visit, query.team.as_ref().map(TeamId::as_str));
    let rows = page.items.iter().map(|item| {
        let [user, role, place, used] = report::cells(visit, &item.grant);
        [user, role, place, used, verdict(visit, item, open)]
    });
    let none = parts::nothing(
        visit,
        parts::empty(icons::REVIEW, "Nothing to review", "No grant was in force when it opened."),
    );
    let items = html! {
        (parts::table(
            "Grants",
            ["Who", "Role", "Where", "Last used", "Verdict"].map(Some),
            rows,
            none,
        ))
        @if open && page.items.iter().any(|item| item.outcome == Outcome::Pending) {
            div.fields.body.ruled {
                (Input::new(visit, "note", "Note (optional)")) (forms::submit("Apply verdicts"))
            }
        }
    };
    let tools = html! {
        (parts::downloads(visit))
        @if open && manages(visit, campaign.team_id.as_deref()) {
            (forms::confirmed(
                visit,
                "/close",
                "Close review",
                "Close this review?",
                "Grants without a verdict stay in force, and on record as pending.",
            ))
        }
    };
    let outcomes = html! {
        (state(visit, &campaign))
        (parts::kinds(visit, "outcome", Outcome::ALL.iter().map(|outcome| outcome.as_str())))
    };
    let about = format!(
        "Due {}. A verdict is final, and a revocation holds at once.",
        campaign.due_time.format("%-d %b %Y")
    );
    let content = html! { (forms::form(visit, "", items)) (parts::pager(visit, &page.next_token)) };
    let frame = match visit.any_team()? {
        Some(team) => Frame::team(visit, &team, "Review")?,
        None => Frame::new(visit, "Review", "").back("/admin/audit/reviews", "Reviews"),
    };
    frame.tools(tools).show(html! {
        (parts::figures([
            ("Pending", words::number(campaign.pending)),
            ("Kept", words::number(campaign.kept)),
            ("Revoked", words::number(campaign.revoked)),
            ("Gone already", words::number(campaign.gone)),
        ]))
        (parts::card_with(&campaign.name, &about, outcomes, content))
    })
}

fn verdict(visit: &Visit, item: &ReviewItem, open: bool) -> Markup {
    let holder = item.grant.user_id.as_deref();
    let tone = match item.outcome {
        Outcome::Kept => Tone::Good,
        Outcome::Revoked => Tone::Bad,
        Outcome::Pending | Outcome::Gone => Tone::Plain,
    };
    let name = format!("{ITEM}{}", item.number);
    html! {
        @if item.outcome != Outcome::Pending || !open {
            (parts::badge(tone, words::label(item.outcome.as_str())))
            @if let Some(reviewer) = &item.reviewer_user_id { small { "by " (reviewer) } }
            @if let Some(note) = &item.note { small { "“" (note) "”" } }
        } @else if visit.caller.user().is_some_and(|own| holder == Some(own.id.as_str())) {
            span.soft { "Yours: someone else reviews it" }
        } @else {
            div.switch role="radiogroup"
                aria-label={ (report::holding(&item.grant)) " of " (report::holder(&item.grant)) } {
                @for (value, text, tone) in VERDICTS {
                    label class=(tone.class()) {
                        input type="radio" name=(name) value=(value)
                            checked[visit.form.get(&name) == value];
                        (text)
                    }
                }
            }
        }
    }
}

pub async fn decide(visit: &Visit) -> Result<Reply> {
    let note = Some(visit.form.get("note").trim()).filter(|note| !note.is_empty());
    let verdicts = visit.form.0.iter().filter(|(_, verdict)| !verdict.is_empty());
    let verdicts =
        verdicts.filter_map(|(name, verdict)| Some((name.strip_prefix(ITEM)?, verdict.as_str())));
    let reviews = verdicts.map(|(number, verdict)| match (number.parse(), verdict) {
        (Ok(number), "keep" | "revoke") => {
            Ok(Review { number, keep: verdict == "keep", note: note.map(str::to_owned) })
        }
        _ => Err(Error::invalid("verdict", "is neither keep nor revoke")),
    });
    let reviews = reviews.collect::<Result<Vec<_>>>()?;
    if reviews.is_empty() {
        return Err(Error::invalid("form", "has no verdict; choose Keep or Revoke for some grant"));
    }
    visit
        .service
        .audit
        .review_items(&visit.caller, visit.params.uuid("campaign")?, &reviews)
        .await?;
    visit.done(&format!("{} on record.", words::count(reviews.len(), "verdict is", "verdicts are")))
}

pub async fn close(visit: &Visit) -> Result<Reply> {
    visit.service.audit.close_campaign(&visit.caller, visit.params.uuid("campaign")?).await?;
    visit.done("The review is closed.")
}
