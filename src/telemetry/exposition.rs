//! The text that Prometheus scrapes.

use std::fmt;
use std::sync::Arc;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::info::Info;
use prometheus_client::registry::Registry;

use super::Calls;

/// A number that some other part of the replica keeps, as it stands at a scrape.
#[derive(Debug)]
pub struct Reading {
    name: &'static str,
    help: &'static str,
    value: Value,
}

#[derive(Debug)]
enum Value {
    Counter(u64),
    Gauge(f64),
}

impl Reading {
    pub fn counter(name: &'static str, help: &'static str, value: u64) -> Self {
        Self { name, help, value: Value::Counter(value) }
    }

    pub fn gauge(name: &'static str, help: &'static str, value: f64) -> Self {
        Self { name, help, value: Value::Gauge(value) }
    }
}

impl Collector for Reading {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        match &self.value {
            Value::Counter(value) => encoder
                .encode_descriptor(self.name, self.help, None, MetricType::Counter)?
                .encode_counter::<NoLabelSet, _, u64>(value, None),
            Value::Gauge(value) => encoder
                .encode_descriptor(self.name, self.help, None, MetricType::Gauge)?
                .encode_gauge(value),
        }
    }
}

pub fn exposition(calls: &Arc<Calls>, readings: Vec<Reading>) -> Result<String, fmt::Error> {
    let mut registry = Registry::with_prefix("teamgate");
    let version = Info::new([("version", env!("CARGO_PKG_VERSION"))]);
    registry.register("build", "The running version", version);
    registry.register_collector(Box::new(Arc::clone(calls)));
    for reading in readings {
        registry.register_collector(Box::new(reading));
    }
    let mut output = String::new();
    text::encode(&mut output, &registry)?;
    Ok(output)
}
