//! The paths that release 17b79a4 published for items that now live elsewhere.
//!
//! Each module here is merged into the one that it is named after. Under clippy none of them
//! exists, so code of ours that uses an old path fails the lint.

pub mod cli_input {
    pub use crate::convert::timestamp;
}

pub mod domain {
    pub use crate::domain::audit::chain;
    pub use crate::domain::checks::decision;
    pub use crate::domain::checks::question;
    pub use crate::domain::checks::verdict;
    pub use crate::domain::formats::cell;
    pub use crate::domain::formats::date;
    pub use crate::domain::formats::decode;
    pub use crate::domain::formats::records;
    pub use crate::domain::gateway::authzen_request;
    pub use crate::domain::gateway::authzen_types;
    pub use crate::domain::gateway::forwarded;
    pub use crate::domain::gateway::route_file;
    pub use crate::domain::gateway::route_path;
    pub use crate::domain::gateway::routes;
    pub use crate::domain::identity::jwt;
    pub use crate::domain::identity::key;
    pub use crate::domain::identity::mail;
    pub use crate::domain::identity::network;
    pub use crate::domain::identity::sign_in;
    pub use crate::domain::import::import_file;
    pub use crate::domain::import::sheet;
    pub use crate::domain::page::recency;
    pub use crate::domain::policy::policy_diff;
    pub use crate::domain::policy::policy_file;

    pub mod document {
        pub use crate::domain::formats::document::{Node, SourceFile as Source, Value};
    }
}

pub mod domain_audit {
    pub use crate::domain::privacy::Successors;
    pub use crate::domain::privacy::traces;
}

pub mod domain_audit_export {
    pub use crate::domain::audit::Exportable as Record;
}

pub mod domain_audit_review {
    pub use crate::domain::audit::review::{AccessEntry as Access, GrantRecord as Holding};
}

pub mod engine {
    pub use crate::engine::Grant as Share;
    pub use crate::engine::checks::explain;
    pub use crate::engine::checks::scope;
    pub use crate::engine::policy::impact;
    pub use crate::engine::policy::offline;
    pub use crate::engine::policy::policy_test;
    pub use crate::engine::writes::exclusion;
    pub use crate::engine::writes::invariants;

    pub mod decide {
        pub use crate::engine::checks::decide::{Answer, Outcome};
        pub use crate::engine::{Consent, Holding, Object, RoleSource as Source, Site};
    }
    pub mod granting {}
    pub mod lists {}
    pub mod merge {}
    pub mod moving {}
    pub mod offers {}
    pub mod widening {}
}

pub mod grpc {
    pub use crate::convert::policy;
    pub use crate::convert::question;
    pub use crate::convert::rows;
    pub use crate::convert::status;
    pub use crate::grpc::admission::intake;
    pub use crate::grpc::admission::unread;
    pub use crate::grpc::admission::weight;
    pub use crate::grpc::handlers::admin;
    pub use crate::grpc::handlers::audit;
    pub use crate::grpc::handlers::resources;

    pub mod authz {
        pub use crate::convert::question::explanation;
    }
    pub mod bulk {}
    pub mod call {
        pub use crate::grpc::admission::asking::{Asking, Options};
        pub use crate::grpc::admission::call::{Api, Reply, add_context, credentials};
    }
    pub mod convert {
        pub use crate::convert::{
            classification, classification_number, count, data_subject, duration, each, line,
            object, request_id, resource_ref, structure, text, texts, time, timestamp, user_status,
            uuid,
        };
        pub use crate::grpc::handlers::grants::assignment;
    }
    pub mod ext_authz {}
    pub mod identity {}
    pub mod invitations {}
    pub mod membership {}
    pub mod plan {}
}

pub mod service {
    pub use crate::service::auth::jwt;
    pub use crate::service::auth::screening;
    pub use crate::service::checks as authz;
    pub use crate::service::identity as accounts;
    pub use crate::service::identity::sign_ins;
    pub use crate::service::invitations::accepting as acceptance;
    pub use crate::service::invitations::inviting;
    pub use crate::service::keys::rotation as key_rotation;
    pub use crate::service::policy::plan;
    pub use crate::service::teams::members;
    pub use crate::service::teams::reach;

    pub mod addresses {}
    pub mod authzen {}
    pub mod consequences {}
    pub mod global_roles {}
    pub mod invitation_quota {}
    pub mod lists {}
    pub mod member_list {
        pub use crate::service::teams::member_list::{
            GrantableRole, MemberView, Visibility as Sight,
        };
    }
    pub mod passwords {}
    pub mod role_book {
        pub use crate::service::policy::role_book::{
            Ability, Hold, MatrixRow, Origin, RoleBook, RoleChoice as Offer, RoleView,
        };
    }
    pub mod shares {}
    pub mod turn {
        pub use crate::service::write::queue::WriteQueue as Turns;
        pub use crate::service::write::turn::Turn;
    }
}

pub mod store {
    pub use crate::store::decisions::rows as decision_rows;
    pub use crate::store::decisions::writer as decision_writer;
    pub use crate::store::facts::change_log;
    pub use crate::store::facts::directory;
    pub use crate::store::facts::rows;
    pub use crate::store::facts::snapshot;
    pub use crate::store::identity::outbox;
    pub use crate::store::identity::sign_ins;
    pub use crate::store::privacy::identity_records;

    pub mod policy {}
    pub mod rate_counters {
        pub use crate::store::identity::rate_counters::{
            Counter, Usage as Tally, add, clear, refund, spend,
        };
    }
}

pub mod store_access {
    pub use crate::service::privacy::ties::{Tie, ties};
}

pub mod store_audit {
    pub use crate::store::decisions::partitions;
    pub use crate::store::decisions::search as decisions;
    pub use crate::store::decisions::uses;

    pub mod erasure {
        pub use crate::store::decisions::erasure::{addresses, clean_decisions};
        pub use crate::store::decisions::partitions::await_writers;
        pub use crate::store::privacy::erasure::*;
        pub use crate::store::privacy::pending::{begin, lock, pending, save};
        pub use crate::store::privacy::reviews::clean_reviews;
    }
}

pub mod store_campaigns {
    pub use crate::store::audit::review_items::{Item, ItemSelection, decide, items};
}

pub mod store_change_log {
    pub use crate::store::facts::lock::lock;

    pub async fn is_standby(connection: &mut sqlx::PgConnection) -> sqlx::Result<bool> {
        sqlx::query_scalar("SELECT pg_is_in_recovery()").fetch_one(connection).await
    }
}

pub mod store_database {
    pub use crate::service::DatabaseConfig;
}

impl crate::engine::Index {
    #[deprecated = "it is now `resource_holders`"]
    pub fn sharers<'a>(
        &'a self,
        resource: &crate::domain::id::ResourceRef,
        after: &str,
    ) -> impl Iterator<Item = &'a crate::engine::User> + use<'a> {
        self.resource_holders(resource, after)
    }

    #[deprecated = "use `team_rows_removal`, and then remove the team itself"]
    pub fn team_removal(
        &self,
        team: crate::domain::id::TeamKey,
        facts: crate::domain::facts::TeamFacts,
    ) -> Vec<crate::domain::change::Change> {
        let before = Some(Box::new(facts));
        let itself = crate::domain::change::Change::Team { team, before, after: None };
        self.team_rows_removal(team).chain([itself]).collect()
    }
}

impl crate::engine::ResourceTable {
    #[deprecated = "it is now `with_data_subject`"]
    pub fn consensual(&self) -> impl Iterator<Item = &crate::engine::Resource> {
        self.with_data_subject()
    }
}

impl crate::service::Service {
    #[deprecated = "it is now `upkeep.round`"]
    pub async fn upkeep(&self, now: crate::domain::time::Time) -> Vec<crate::domain::error::Error> {
        self.upkeep.round(now).await
    }
}
