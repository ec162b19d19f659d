//! What a replica tells its operators: logs, traces and metrics.

mod calls;
mod exposition;
mod layer;
mod logs;
mod traces;

pub use self::calls::Calls;
pub use self::exposition::{Reading, exposition};
pub use self::layer::ObserveLayer;
pub use self::logs::{LogFormat, Telemetry, TelemetryConfig};
