//! The operator's flags for quotas.

use crate::domain::identity::key::Key;
use crate::domain::text::quote;

const USER: &str = "in-flight=256,rate=1000,log-mib=16";
const TEAM: &str = "in-flight=384,rate=10000,log-mib=64";

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Quotas")]
pub struct QuotaConfig {
    /// What each user may use of this replica: calls in flight, calls a second, and MiB logged in a
    /// minute. A part that is left out keeps its default, and 0 lifts it
    #[arg(long, env = "TEAMGATE_USER_QUOTA", value_name = "LIMITS", default_value = USER, value_parser = user_limits)]
    pub user_quota: Limits,

    /// The same for all users together, in each team
    #[arg(long, env = "TEAMGATE_TEAM_QUOTA", value_name = "LIMITS", default_value = TEAM, value_parser = team_limits)]
    pub team_quota: Limits,

    /// A quota for the key with this ID, or for each key with this name, such as reports:rate=50.
    /// Repeat it, or part several with semicolons. Other keys have none
    #[arg(long, env = "TEAMGATE_KEY_QUOTA", value_name = "KEY:LIMITS", value_delimiter = ';', value_parser = key_limits)]
    pub key_quota: Vec<(String, Limits)>,
}

/// Zero is no limit.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Limits {
    pub in_flight: u32,
    pub rate: u32,
    pub log_mib: u32,
}

impl QuotaConfig {
    pub(super) fn of_key(&self, key: &Key) -> Option<Limits> {
        let names = |name: &str| name == key.name || name.parse() == Ok(key.id.0);
        self.key_quota.iter().find(|(name, _)| names(name)).map(|(_, limits)| *limits)
    }
}

impl Limits {
    fn with(mut self, text: &str) -> Result<Self, String> {
        for part in text.split(',').map(str::trim) {
            let (name, value) = part.split_once('=').unwrap_or((part, ""));
            let limit = match name {
                "in-flight" => &mut self.in_flight,
                "rate" => &mut self.rate,
                "log-mib" => &mut self.log_mib,
                _ => return Err(format!("{} is not in-flight, rate or log-mib", quote(name))),
            };
            *limit =
                value.parse().map_err(|_| format!("{name} needs a whole number: {name}=100"))?;
        }
        Ok(self)
    }
}

fn user_limits(text: &str) -> Result<Limits, String> {
    Limits::default().with(USER)?.with(text)
}

fn team_limits(text: &str) -> Result<Limits, String> {
    Limits::default().with(TEAM)?.with(text)
}

fn key_limits(text: &str) -> Result<(String, Limits), String> {
    let (key, limits) =
        text.rsplit_once(':').ok_or("must start with a key's name or ID, and a colon")?;
    Ok((key.trim().to_owned(), Limits::default().with(limits)?))
}
