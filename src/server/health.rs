//! Reports readiness through the standard gRPC health service.

use std::sync::Arc;

use prost::Message;
use prost_types::FileDescriptorSet;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use crate::proto::DESCRIPTORS;
use crate::service::Service;

/// Sets every service to not serving, and returns the task that keeps them true from then on.
pub async fn start(
    service: Arc<Service>,
    mut reporter: HealthReporter,
) -> impl Future<Output = ()> {
    let files = FileDescriptorSet::decode(DESCRIPTORS).unwrap_or_default().file;
    let services = files.iter().flat_map(|file| {
        file.service.iter().map(move |service| format!("{}.{}", file.package(), service.name()))
    });
    // The empty name stands for the whole server.
    let names: Vec<String> = services.chain([String::new()]).collect();
    report(&reporter, &names, false).await;
    async move {
        let mut ready = service.ready.subscribe();
        let follow = async {
            loop {
                let serving = *ready.borrow_and_update();
                report(&reporter, &names, serving).await;
                if ready.changed().await.is_err() {
                    break;
                }
            }
        };
        service.stopping.run_until_cancelled(follow).await;
        report(&reporter, &names, false).await;
        // This ends the `Watch` streams, which the shutdown would otherwise wait for.
        for name in &names {
            reporter.clear_service_status(name).await;
        }
    }
}

async fn report(reporter: &HealthReporter, names: &[String], serving: bool) {
    let status = if serving { ServingStatus::Serving } else { ServingStatus::NotServing };
    for name in names {
        reporter.set_service_status(name, status).await;
    }
}
