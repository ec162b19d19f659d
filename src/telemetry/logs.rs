//! The process's log. It goes to standard error, which leaves standard output to decisions.

use std::io::{IsTerminal, stderr};

use anyhow::{Context, Result};
use clap::builder::BoolishValueParser;
use opentelemetry::trace::TracerProvider;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

use super::traces;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum LogFormat {
    Auto,
    Json,
    Text,
}

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Logs and traces")]
pub struct TelemetryConfig {
    /// The form of the log on standard error. `auto` is text on a terminal and JSON elsewhere
    #[arg(long, env = "TEAMGATE_LOG_FORMAT", value_name = "FORMAT", default_value = "auto")]
    pub log_format: LogFormat,

    /// What is logged: a level, then any `module=level` pairs
    #[arg(long, env = "TEAMGATE_LOG_LEVEL", value_name = "LEVELS", value_parser = levels)]
    #[arg(default_value = "warn,teamgate=info")]
    pub log_level: Targets,

    /// Put the ID from a caller's W3C `traceparent` on what the call logs. --otlp-endpoint implies it
    #[arg(long, env = "TEAMGATE_TRACE_CONTEXT", value_parser = BoolishValueParser::new())]
    pub trace_context: bool,

    /// Export traces to this OTLP/gRPC collector, such as http://localhost:4317
    #[arg(long, env = "TEAMGATE_OTLP_ENDPOINT", value_name = "URL")]
    pub otlp_endpoint: Option<String>,

    /// The share of calls to trace among those that bring no `traceparent`
    #[arg(long, env = "TEAMGATE_OTLP_SAMPLE_RATIO", value_name = "RATIO", value_parser = ratio)]
    #[arg(default_value = "1")]
    pub otlp_sample_ratio: f64,
}

/// `Targets` alone would take a misspelt level for a module's name, and then log nothing.
fn levels(text: &str) -> Result<Targets, String> {
    let bare = text.split(',').filter(|part| !part.contains('='));
    for level in bare {
        level.parse::<tracing::level_filters::LevelFilter>().map_err(|_| {
            format!("{level:?} is not one of off, error, warn, info, debug and trace")
        })?;
    }
    text.parse::<Targets>().map_err(|error| error.to_string())
}

fn ratio(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|ratio| (0.0..=1.0).contains(ratio)).ok_or("it must be from 0 to 1")
}

/// The installed log and exporter.
pub struct Telemetry(Option<SdkTracerProvider>);

impl Telemetry {
    /// Installs them for the whole process. Call it once, inside the runtime.
    pub fn install(config: &TelemetryConfig) -> Result<Self> {
        let terminal = stderr().is_terminal();
        let log = fmt::layer().with_writer(stderr).log_internal_errors(false);
        let log = match (config.log_format, terminal) {
            (LogFormat::Json, _) | (LogFormat::Auto, false) => {
                log.json().flatten_event(true).with_span_list(false).boxed()
            }
            _ => log.with_ansi(terminal).with_target(false).boxed(),
        };

        let endpoint = config.otlp_endpoint.as_deref();
        let provider = endpoint.map(|url| traces::export(url, config.otlp_sample_ratio));
        let provider = provider.transpose()?;
        if config.trace_context || provider.is_some() {
            traces::turn_on();
        }
        let export = provider.as_ref().map(|provider| {
            tracing_opentelemetry::layer()
                .with_tracer(provider.tracer("teamgate"))
                .with_location(false)
                .with_threads(false)
                .with_filter(Targets::new().with_target("teamgate", Level::INFO))
        });

        // What no layer wants must be refused before them all. A layer's own filter remembers its
        // refusal of a `log_enabled!`, such as sqlx's for a notice, and drops the next line or span.
        let mut wanted = config.log_level.clone();
        if !wanted.would_enable("teamgate", &Level::INFO) {
            wanted = wanted.with_target("teamgate", Level::INFO);
        }
        tracing_subscriber::registry()
            .with(log.with_filter(config.log_level.clone()))
            .with(export)
            .with(wanted)
            .try_init()
            .context("cannot install the log")?;
        Ok(Self(provider))
    }

    /// Sends the spans that are still waiting, if the collector takes them within two seconds.
    pub async fn shutdown(self) {
        let Some(provider) = self.0 else { return };
        let flush = move || provider.shutdown_with_timeout(std::time::Duration::from_secs(2));
        if let Ok(Err(error)) = tokio::task::spawn_blocking(flush).await {
            tracing::warn!(%error, "could not export the last spans");
        }
    }
}
