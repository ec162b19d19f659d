//! Counts and times calls by gRPC method and HTTP route.
//!
//! The Prometheus library's labelled families and histograms take a lock for each observation, so
//! the numbers live in plain atomics here, and the library only encodes them.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use arc_swap::ArcSwap;
use foldhash::HashMap;
use itertools::Itertools;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;
use prost::Message;
use prost_types::FileDescriptorSet;

use crate::domain::error::{Error, Result};

/// The upper bounds of the latency buckets, in microseconds.
const BOUNDS: [u64; 16] = [
    50, 100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000,
    1_000_000, 2_500_000, 10_000_000,
];

/// The label of every path that we do not serve, so that callers cannot invent labels.
const OTHER: &str = "other";

const GRPC_CODES: [&str; 17] = [
    "OK",
    "CANCELLED",
    "UNKNOWN",
    "INVALID_ARGUMENT",
    "DEADLINE_EXCEEDED",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "PERMISSION_DENIED",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "UNIMPLEMENTED",
    "INTERNAL",
    "UNAVAILABLE",
    "DATA_LOSS",
    "UNAUTHENTICATED",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Protocol {
    Grpc,
    Http,
}

/// The numbers of one replica.
#[derive(Debug)]
pub struct Calls {
    /// By path, from the descriptors.
    methods: HashMap<String, Arc<Series>>,
    other_method: Arc<Series>,
    /// By template, each added at its first request.
    routes: ArcSwap<HashMap<String, Arc<Series>>>,
}

#[derive(Debug)]
pub(super) struct Series {
    pub name: String,
    pub protocol: Protocol,
    by_code: Box<[AtomicU64]>,
    by_latency: [AtomicU64; BOUNDS.len() + 1],
    microseconds: AtomicU64,
}

impl Calls {
    /// For the methods of these encoded descriptor sets.
    pub fn new(descriptor_sets: &[&[u8]]) -> Result<Self> {
        let mut methods = HashMap::default();
        for set in descriptor_sets {
            for file in FileDescriptorSet::decode(*set).map_err(Error::internal)?.file {
                for service in &file.service {
                    for method in &service.method {
                        let name =
                            format!("{}.{}/{}", file.package(), service.name(), method.name());
                        methods.insert(format!("/{name}"), Series::new(&name, Protocol::Grpc));
                    }
                }
            }
        }
        let other_method = Series::new(OTHER, Protocol::Grpc);
        Ok(Self { methods, other_method, routes: ArcSwap::default() })
    }

    pub(super) fn method(&self, path: &str) -> Arc<Series> {
        Arc::clone(self.methods.get(path).unwrap_or(&self.other_method))
    }

    pub(super) fn route(&self, template: Option<&str>) -> Arc<Series> {
        let name = template.unwrap_or(OTHER);
        loop {
            if let Some(series) = self.routes.load().get(name) {
                return Arc::clone(series);
            }
            self.routes.rcu(|routes| {
                let mut routes = HashMap::clone(routes);
                routes.entry(name.to_owned()).or_insert_with(|| Series::new(name, Protocol::Http));
                routes
            });
        }
    }
}

impl Series {
    fn new(name: &str, protocol: Protocol) -> Arc<Self> {
        let codes = if protocol == Protocol::Grpc { GRPC_CODES.len() } else { 600 };
        Arc::new(Self {
            name: name.to_owned(),
            protocol,
            by_code: (0..codes).map(|_| AtomicU64::new(0)).collect(),
            by_latency: Default::default(),
            microseconds: AtomicU64::new(0),
        })
    }

    pub fn record(&self, code: u16, elapsed: Duration) {
        let microseconds = u64::try_from(elapsed.as_micros()).unwrap_or(u64::MAX);
        let bucket = BOUNDS.partition_point(|bound| *bound < microseconds);
        self.by_latency[bucket].fetch_add(1, Relaxed);
        self.microseconds.fetch_add(microseconds, Relaxed);
        if let Some(count) = self.by_code.get(usize::from(code)) {
            count.fetch_add(1, Relaxed);
        }
    }

    fn codes(&self) -> impl Iterator<Item = (String, u64)> {
        let counts = self.by_code.iter().map(|count| count.load(Relaxed)).enumerate();
        counts.filter(|(_, count)| *count > 0).map(|(code, count)| match self.protocol {
            Protocol::Grpc => (GRPC_CODES[code].to_owned(), count),
            Protocol::Http => (code.to_string(), count),
        })
    }

    fn buckets(&self) -> Vec<(f64, u64)> {
        let bounds = BOUNDS.iter().map(|bound| *bound as f64 / 1e6).chain([f64::INFINITY]);
        bounds.zip(self.by_latency.iter().map(|count| count.load(Relaxed))).collect()
    }
}

impl Collector for Calls {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        encode(&mut encoder, "grpc", "method", self.methods.values().chain([&self.other_method]))?;
        encode(&mut encoder, "http", "route", self.routes.load().values())
    }
}

fn encode<'a>(
    encoder: &mut DescriptorEncoder,
    protocol: &str,
    label: &str,
    all: impl Iterator<Item = &'a Arc<Series>>,
) -> fmt::Result {
    let used = all.filter(|series| series.codes().next().is_some());
    let used = used.sorted_by_key(|series| &series.name).collect_vec();

    let name = format!("{protocol}_requests");
    let mut counters =
        encoder.encode_descriptor(&name, "Requests by outcome.", None, MetricType::Counter)?;
    for series in &used {
        for (code, count) in series.codes() {
            let labels = [(label, series.name.as_str()), ("code", code.as_str())];
            counters.encode_family(&labels)?.encode_counter::<NoLabelSet, _, u64>(&count, None)?;
        }
    }

    let name = format!("{protocol}_request_duration_seconds");
    let help = "Time until the response began.";
    let mut histograms = encoder.encode_descriptor(&name, help, None, MetricType::Histogram)?;
    for series in &used {
        let buckets = series.buckets();
        let count = buckets.iter().map(|(_, count)| count).sum();
        let sum = series.microseconds.load(Relaxed) as f64 / 1e6;
        histograms
            .encode_family(&[(label, series.name.as_str())])?
            .encode_histogram::<NoLabelSet>(sum, count, &buckets, None)?;
    }
    Ok(())
}
