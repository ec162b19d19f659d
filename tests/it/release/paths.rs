//! Every public path of release 17b79a4, the last to show its inner modules in rustdoc. This file
//! stops compiling if one is lost.

use teamgate::cli::dev::{Args as _, run as _};
use teamgate::cli::exit::{HELP as _, No as _, report as _};
use teamgate::cli::export::{Args as _, run as _};
use teamgate::cli::health::{Args as _, run as _};
use teamgate::cli::import::{Args as _, run as _};
use teamgate::cli::input::{
    Expires as _, bad as _, bytes as _, duration as _, future as _, name as _, past as _,
    resource as _, text as _, timestamp as _,
};
use teamgate::cli::output::{
    Output as _, count as _, escape as _, json as _, label as _, line as _, object as _,
    remark as _, some_of as _, table as _, time as _,
};
use teamgate::cli::policy::{Args as _, run as _};
use teamgate::cli::postgres::{Binaries as _, OnExit as _, Postgres as _, free_port as _};
use teamgate::cli::remote::{Remote as _, all as _};
use teamgate::cli::{command as _, main as _};
use teamgate::client::{
    Access as _, Builder as _, Client as _, ConfigError as _, Guard as _, GuardLayer as _,
    Listing as _, MAX_MESSAGE_BYTES as _, Rule as _, Transport as _, detail as _, pages as _,
    reason as _,
};
use teamgate::crypto::install_provider as _;
use teamgate::domain as _;
use teamgate::domain::audit::export::{
    Chunk as _, Format as _, List as _, Record as _, json_line as _, weight as _,
};
use teamgate::domain::audit::log::{
    ChangeEntry as _, ChangeQuery as _, DecisionCount as _, DecisionEntry as _, DecisionQuery as _,
    LogFilter as _, LogStatus as _,
};
use teamgate::domain::audit::review::{
    Access as _, AccessQuery as _, Campaign as _, Flag as _, Holding as _, ItemQuery as _,
    MAX_REVIEWS as _, NewCampaign as _, Outcome as _, Review as _, ReviewItem as _, Schedule as _,
    Trigger as _,
};
use teamgate::domain::audit::traces::Traces as _;
use teamgate::domain::audit::verify::{
    Fault as _, FaultKind as _, MAX_ANCHORS as _, REDACTED as _, Redaction as _, TRIMMED as _,
    Trim as _, Verification as _, Verifier as _, parse_hash as _,
};
use teamgate::domain::audit::{READ_AUDIT as _, Successors as _};
use teamgate::domain::authzen_request::{
    Evaluation as _, Evaluations as _, MAX_EVALUATIONS as _, Query as _, Resource as _,
    Search as _, Semantic as _, Sought as _, evaluation as _, evaluations as _, page_token as _,
    search as _,
};
use teamgate::domain::authzen_types::{Meaning as _, Properties as _, Types as _};
use teamgate::domain::cell::{damage as _, guard as _, line as _, trim as _, unguard as _};
use teamgate::domain::chain::{Entry as _, Erasable as _, Hash as _, Position as _};
use teamgate::domain::change::{
    Change as _, Event as _, PersonEdit as _, UserState as _, parse_kind as _,
};
use teamgate::domain::date::{DateOrder as _, Reading as _, read as _};
use teamgate::domain::decision::{Decision as _, DecisionKind as _};
use teamgate::domain::decode::{
    Decoded as _, at_line as _, line_of as _, spreadsheet as _, text as _,
};
use teamgate::domain::document::{Node as _, Source as _, Value as _};
use teamgate::domain::email::{Email as _, FoldedEmail as _};
use teamgate::domain::error::{Error as _, Reason as _, Result as _, at_most as _};
use teamgate::domain::facts::{
    Actor as _, Classification as _, DataSubject as _, Person as _, ResourceFacts as _,
    TeamFacts as _, TeamRecord as _, Terms as _, UserRecord as _,
};
use teamgate::domain::forwarded::{Forwarded as _, Refusal as _, request_id as _};
use teamgate::domain::id::{
    ExclusionName as _, KeyId as _, Permission as _, Purpose as _, ResourceId as _,
    ResourceRef as _, ResourceType as _, RoleKey as _, RoleName as _, TeamId as _, TeamKey as _,
    UserId as _, UserKey as _,
};
use teamgate::domain::import::{
    BadRow as _, MAX_BYTES as _, MAX_ROWS as _, MemberRow as _, ResourceRow as _, Tally as _,
    loosely as _, outline as _,
};
use teamgate::domain::import_file::{
    MEMBERS as _, Options as _, Parsed as _, RESOURCES as _, members as _, resources as _,
};
use teamgate::domain::invitation::{
    Invitation as _, InvitationStatus as _, RevokeCause as _, accepted as _, revoked as _,
};
use teamgate::domain::jwt::{
    Expectations as _, KeySet as _, MAX_TOKEN_BYTES as _, Unverified as _, Verified as _,
    algorithm as _, refused as _,
};
use teamgate::domain::key::{KEY_PREFIX as _, Key as _, KeyScope as _};
use teamgate::domain::mail::{
    Delivery as _, INVITATION_PREFIX as _, LINK_LIFETIME as _, Mail as _, MailKind as _,
    MailStatus as _, NOTICE_LIFETIME as _, Offer as _, in_words as _,
};
use teamgate::domain::network::Network as _;
use teamgate::domain::page::{
    Cursor as _, ID_PAGES as _, Page as _, PageSizes as _, Paging as _, RECORD_PAGES as _,
};
use teamgate::domain::policy::{
    ADMIN as _, BILLING as _, DEFAULT_POLICY as _, DELETE_TEAM as _, Edit as _, ExclusionSpec as _,
    MANAGE_MEMBERS as _, MANAGE_SETTINGS as _, MAX_EXCLUSIONS as _, MAX_INHERITANCE_DEPTH as _,
    MAX_LEVEL as _, MAX_PERMISSIONS as _, MAX_ROLES as _, NamedRole as _, OWNER as _,
    PermissionSpec as _, Policy as _, PolicyEdits as _, PolicyFile as _, READ_TEAM as _,
    RoleScope as _, RoleSpec as _, SERVICE_PERMISSIONS as _, SYSTEM_ADMIN as _, WILDCARD as _,
};
use teamgate::domain::policy_diff::{
    Action as _, EntryDiff as _, EntryKind as _, FieldDiff as _, diff as _,
};
use teamgate::domain::policy_file::{
    complete_plain_map as _, locate as _, parse as _, read as _, to_toml as _,
};
use teamgate::domain::question::{Described as _, Place as _, Question as _, Target as _};
use teamgate::domain::recency::{after as _, key as _};
use teamgate::domain::records::{Record as _, Records as _};
use teamgate::domain::route_file::{MAX_ROUTES as _, parse as _};
use teamgate::domain::route_path::{
    Ambiguity as _, MAX_PATH_BYTES as _, RequestPath as _, Segment as _, folded as _,
    host_name as _,
};
use teamgate::domain::routes::{
    Matched as _, Miss as _, Need as _, Origin as _, Part as _, Route as _, Routes as _,
};
use teamgate::domain::secret::{Secret as _, SecretHash as _, random_bytes as _};
use teamgate::domain::sheet::{
    Cell as _, Choice as _, Column as _, Layout as _, Row as _, Sheet as _,
};
use teamgate::domain::sign_in::{
    Password as _, PasswordHash as _, SIGN_IN_PREFIX as _, SignIn as _,
};
use teamgate::domain::text::{
    JsonObject as _, MAX_JSON_BYTES as _, MAX_JSON_DEPTH as _, MAX_LINE_BYTES as _,
    MAX_TEXT_BYTES as _, free_text as _, json_bytes as _, json_object as _, quote as _,
    suggestion as _,
};
use teamgate::domain::time::{Expiry as _, Time as _, in_force as _, lasts_until as _, now as _};
use teamgate::domain::verdict::Verdict as _;
use teamgate::engine::decide::{
    Answer as _, Consent as _, Holding as _, Object as _, Outcome as _, Site as _, Source as _,
};
use teamgate::engine::exclusion::Conflict as _;
use teamgate::engine::explain::{Considered as _, Explanation as _};
use teamgate::engine::granting as _;
use teamgate::engine::impact::{
    Difference as _, Effect as _, Holder as _, MAX_ENTRIES as _, Reach as _, effects as _,
};
use teamgate::engine::import::{
    MemberStep as _, People as _, Rehearsal as _, ResourceStep as _, Step as _, rehearse as _,
};
use teamgate::engine::invariants::check as _;
use teamgate::engine::lists as _;
use teamgate::engine::merge as _;
use teamgate::engine::moving as _;
use teamgate::engine::offers as _;
use teamgate::engine::offline::index as _;
use teamgate::engine::policy_test::{Failure as _, Report as _, Suite as _};
use teamgate::engine::rules::{PermissionIx as _, Role as _, Rules as _, unknown_permission as _};
use teamgate::engine::scope::{Scope as _, ScopeRule as _};
use teamgate::engine::shared::{Keyed as _, Sorted as _, Table as _};
use teamgate::engine::widening as _;
use teamgate::engine::{
    Grant as _, Index as _, Loader as _, Resource as _, ResourceTable as _, Share as _, Team as _,
    User as _,
};
use teamgate::grpc::admin::new_key as _;
use teamgate::grpc::audit::successors as _;
use teamgate::grpc::authz::explanation as _;
use teamgate::grpc::bulk as _;
use teamgate::grpc::call::{
    Api as _, Asking as _, Options as _, Reply as _, add_context as _, credentials as _,
};
use teamgate::grpc::convert::{
    assignment as _, classification as _, classification_number as _, count as _,
    data_subject as _, duration as _, each as _, line as _, object as _, request_id as _,
    resource_ref as _, structure as _, text as _, texts as _, time as _, timestamp as _,
    user_status as _, uuid as _,
};
use teamgate::grpc::ext_authz as _;
use teamgate::grpc::identity as _;
use teamgate::grpc::intake::{BUDGET as _, MAX_LIGHT_BYTES as _, guard as _};
use teamgate::grpc::invitations as _;
use teamgate::grpc::membership as _;
use teamgate::grpc::plan as _;
use teamgate::grpc::policy::policy_file as _;
use teamgate::grpc::question::{IntoTarget as _, decision_reason as _, place as _, question as _};
use teamgate::grpc::resources::resource_spec as _;
use teamgate::grpc::rows::{MESSAGE_ROWS as _, member_row as _, progress as _, resource_row as _};
use teamgate::grpc::status::code as _;
use teamgate::grpc::unread::Unread as _;
use teamgate::grpc::weight::{PER_BYTE as _, Shape as _, Shapes as _};
use teamgate::grpc::{
    Api as _, MAX_BATCH_BYTES as _, MAX_POLICY_BYTES as _, Reply as _, Shortcut as _, routes as _,
};
use teamgate::http::authzen::router as _;
use teamgate::http::console::routes::{ALL as _, Route as _};
use teamgate::http::console::{ConsoleConfig as _, router as _};
use teamgate::http::forward_auth::router as _;
use teamgate::http::monitoring::Monitoring as _;
use teamgate::http::serve::{Peer as _, serve as _};
use teamgate::http::{Peer as _, router as _};
use teamgate::mail::{Courier as _, Failure as _, MailConfig as _};
use teamgate::server::background::{offline as _, run as _};
use teamgate::server::tls::TlsConfig as _;
use teamgate::server::{Server as _, ServerConfig as _, configured as _, stop_signal as _};
use teamgate::service::acceptance::{Joined as _, Preview as _, SignUp as _};
use teamgate::service::accounts::{AccountConfig as _, Accounts as _};
use teamgate::service::addresses as _;
use teamgate::service::audit::{Audit as _, AuditConfig as _, Watch as _};
use teamgate::service::authz::{BatchItem as _, Guard as _, MAX_BATCH as _, Standing as _};
use teamgate::service::authzen as _;
use teamgate::service::bulk::{Extract as _, IMPORT_BATCH as _};
use teamgate::service::consequences as _;
use teamgate::service::gateway::{Gateway as _, GatewayConfig as _, Ruling as _};
use teamgate::service::global_roles as _;
use teamgate::service::grants::{Assignment as _, GrantView as _, future_expiry as _};
use teamgate::service::invitation_quota as _;
use teamgate::service::invitations::{InvitationView as _, Issued as _, Sending as _};
use teamgate::service::inviting::{Invitee as _, MAX_INVITEES as _};
use teamgate::service::jwt::JwtConfig as _;
use teamgate::service::key_rotation::{Rotated as _, Rotation as _};
use teamgate::service::keys::NewKey as _;
use teamgate::service::lists as _;
use teamgate::service::member_list::{GrantableRole as _, MemberView as _, Sight as _};
use teamgate::service::members::Handover as _;
use teamgate::service::passwords as _;
use teamgate::service::plan::Plan as _;
use teamgate::service::policy::Applied as _;
use teamgate::service::reach::{
    HeldRole as _, Membership as _, Reacher as _, RoleGroup as _, TeamReach as _,
    TeamStanding as _, UserReach as _,
};
use teamgate::service::resources::ResourceSpec as _;
use teamgate::service::role_book::{
    Ability as _, Hold as _, MatrixRow as _, Offer as _, Origin as _, RoleBook as _, RoleView as _,
};
use teamgate::service::screening::Sender as _;
use teamgate::service::shares as _;
use teamgate::service::sign_ins::{SignedIn as _, WhoAmI as _};
use teamgate::service::teams::{MAX_OWN_TEAMS as _, NewTeam as _, TeamEdit as _, TeamView as _};
use teamgate::service::turn::{Turn as _, Turns as _};
use teamgate::service::users::{NewUser as _, UserEdit as _};
use teamgate::service::{
    Call as _, Caller as _, Credentials as _, Identity as _, Permit as _, Service as _,
    ServiceConfig as _, TeamAccess as _, Via as _, Write as _, Written as _,
};
use teamgate::store as _;
use teamgate::store::audit::access::{
    Flagging as _, Row as _, Selection as _, Tie as _, consents as _, list as _, team_ids as _,
    team_keys as _, ties as _,
};
use teamgate::store::audit::campaigns::{
    Item as _, ItemSelection as _, Opening as _, Selection as _, State as _, any_unfilled as _,
    close as _, decide as _, fill_next as _, has_period as _, insert as _, items as _, list as _,
    state as _,
};
use teamgate::store::audit::changes::{
    Selection as _, bounds as _, from as _, hash_at as _, list as _, oldest as _, trim as _,
};
use teamgate::store::audit::decisions::{Selection as _, count as _, list as _};
use teamgate::store::audit::erasure::{
    Texts as _, addresses as _, await_writers as _, begin as _, blank_changes as _,
    clean_decisions as _, clean_reviews as _, history as _, lock as _, pending as _, save as _,
    sign_in_addresses as _, teams as _, texts as _,
};
use teamgate::store::audit::partitions::{
    Day as _, days as _, forget_writers as _, remove as _, seal as _, try_turn as _,
};
use teamgate::store::audit::uses::{Holders as _, advance as _, digest as _, prune as _};
use teamgate::store::audit::{Pool as _, Transaction as _};
use teamgate::store::change_log::{
    CHUNK_ROWS as _, ChangeRow as _, append as _, entries as _, hash_from as _, head as _,
    is_standby as _, listen as _, lock as _, ping as _,
};
use teamgate::store::database::{
    Database as _, DatabaseConfig as _, is_transient as _, lock_wait as _, unavailable as _,
    within as _,
};
use teamgate::store::decision_rows::Rows as _;
use teamgate::store::decision_writer::DecisionWriter as _;
use teamgate::store::directory::{
    grant_origins as _, search_members as _, search_users as _, team_was_deleted as _, teams as _,
    users as _,
};
use teamgate::store::identity_records::{Expired as _, erase as _, expire as _, export as _};
use teamgate::store::invitations::{
    Selection as _, all_pending as _, by_token as _, credit_inviter as _, end as _, list as _,
    load as _, pending_around as _, pending_in_team as _, put as _,
};
use teamgate::store::outbox::{
    add_tokens as _, arm as _, backlog as _, claim as _, disarm as _, end_email_changes as _,
    end_links as _, find_link as _, mark_failed as _, mark_sent as _, put_invitations as _,
    queue as _, queue_reset as _,
};
use teamgate::store::policy as _;
use teamgate::store::rate_counters::{
    Counter as _, Tally as _, add as _, clear as _, refund as _, spend as _,
};
use teamgate::store::rows::write as _;
use teamgate::store::schema::{SchemaError as _, prepare as _};
use teamgate::store::sign_ins::{
    Account as _, account as _, end as _, end_all as _, hold as _, insert as _, list as _,
    lock_accounts as _, rehash as _, set_password as _, touch as _,
};
use teamgate::store::snapshot::read as _;
use teamgate::store::stalled::evict as _;
use teamgate::telemetry::{
    Calls as _, LogFormat as _, ObserveLayer as _, Reading as _, Telemetry as _,
    TelemetryConfig as _, exposition as _,
};
use teamgate::worker as _;
use teamgate::worker::blocking::{heavy as _, sized as _};
use teamgate::worker::decision_log::{
    Counters as _, DecisionLog as _, DecisionLogConfig as _, Level as _, WhenFull as _,
};
use teamgate::worker::decision_sink as _;
use teamgate::worker::evictor::run as _;
use teamgate::worker::follower::{listen as _, load as _, run as _};
use teamgate::worker::hasher::{Comparison as _, Hasher as _, Slot as _};
use teamgate::worker::jwks::{Jwks as _, Keys as _};
use teamgate::worker::mailer::Mailer as _;
use teamgate::worker::replica::Replica as _;
use teamgate::worker::watched::Watched as _;
