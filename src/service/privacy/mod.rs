//! What privacy law asks for: consent, the export of a person, deprovisioning and erasure.

mod consent;
mod erasure;
mod offboarding;
mod personal_data;
