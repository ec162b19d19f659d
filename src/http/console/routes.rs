//! Every route of the console. A test fails while one is missing from `tests/it/console/grid.txt`.

use futures_util::future::BoxFuture;

use super::pages::sharing::{groups, own_roles, resources};
use super::pages::{
    account, audit, changes, decisions, export, grants, invitation, invitations, keys, members,
    passwords, policy, reach, report, reviews, roles, sign_in, teams, users, why,
};
use super::reply::Reply;
use super::visit::Visit;
use crate::domain::error::{Error, Reason, Result};

pub struct Route {
    /// The method and the path, as the logs record them.
    pub name: &'static str,
    /// It needs no sign-in.
    pub(super) open: bool,
    pub(super) handler: for<'a> fn(&'a Visit) -> BoxFuture<'a, Result<Reply>>,
}

impl Route {
    pub fn path(&self) -> &'static str {
        self.name.split_once(' ').map_or("", |(_, path)| path)
    }

    pub fn is_form(&self) -> bool {
        self.name.starts_with("POST ")
    }

    /// The page that a form is on; of a page, itself.
    pub(super) fn page(&'static self) -> &'static Self {
        if !self.is_form() {
            return self;
        }
        let above = |page: &&Self| {
            let rest = self.path().strip_prefix(page.path());
            !page.is_form() && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        ALL.iter().filter(above).max_by_key(|page| page.name.len()).unwrap_or(&NOT_FOUND)
    }
}

macro_rules! routes {
    (open { $($open:literal => $a:path,)+ } signed_in { $($closed:literal => $b:path,)+ }) => {
        &[
            $(Route { name: $open, open: true, handler: |visit| Box::pin($a(visit)) },)+
            $(Route { name: $closed, open: false, handler: |visit| Box::pin($b(visit)) },)+
        ]
    };
}

pub static ALL: &[Route] = routes! {
    open {
        "GET /" => sign_in::front,
        "GET /sign-in" => sign_in::page,
        "POST /sign-in" => sign_in::submit,
        "POST /sign-out" => sign_in::sign_out,
        "GET /forgot-password" => passwords::forgotten,
        "POST /forgot-password" => passwords::send_link,
        "GET /reset-password" => passwords::reset_page,
        "POST /reset-password" => passwords::reset,
        "GET /invitation" => invitation::page,
        "POST /invitation/accept" => invitation::accept,
        "POST /invitation/decline" => invitation::decline,
    }
    signed_in {
        "GET /account" => account::page,
        "POST /account/password" => passwords::change,
        "POST /account/email" => account::request_address,
        "POST /account/sign-ins/{sign_in}/revoke" => account::revoke_sign_in,
        "GET /confirm-email" => account::confirmation,
        "POST /confirm-email" => account::confirm_address,
        "GET /why" => why::page,

        "GET /teams" => reach::own,
        "POST /teams" => teams::create,
        "GET /teams/{team}" => teams::overview,
        "POST /teams/{team}/rename" => teams::rename,
        "POST /teams/{team}/attributes" => teams::set_attributes,
        "POST /teams/{team}/leave" => teams::leave,
        "POST /teams/{team}/delete" => teams::delete,
        "GET /teams/{team}/members" => members::list,
        "POST /teams/{team}/members" => members::add,
        "GET /teams/{team}/members/{user}" => members::one,
        "POST /teams/{team}/members/{user}/role" => members::change_role,
        "POST /teams/{team}/members/{user}/remove" => members::remove,
        "GET /teams/{team}/invitations" => invitations::list,
        "POST /teams/{team}/invitations" => invitations::create,
        "POST /teams/{team}/invitations/{invitation}/resend" => invitations::resend,
        "POST /teams/{team}/invitations/{invitation}/revoke" => invitations::revoke,
        "GET /teams/{team}/roles" => roles::list,
        "GET /teams/{team}/roles/{role}" => roles::one,
        "GET /teams/{team}/own-roles" => own_roles::list,
        "POST /teams/{team}/own-roles" => own_roles::create,
        "GET /teams/{team}/own-roles/{role}" => own_roles::one,
        "POST /teams/{team}/own-roles/{role}" => own_roles::update,
        "POST /teams/{team}/own-roles/{role}/delete" => own_roles::delete,
        "GET /teams/{team}/groups" => groups::list,
        "POST /teams/{team}/groups" => groups::create,
        "GET /teams/{team}/groups/{group}" => groups::one,
        "POST /teams/{team}/groups/{group}/add" => groups::add,
        "POST /teams/{team}/groups/{group}/remove" => groups::remove,
        "POST /teams/{team}/groups/{group}/grant" => groups::grant,
        "POST /teams/{team}/groups/{group}/revoke" => groups::revoke,
        "POST /teams/{team}/groups/{group}/rename" => groups::rename,
        "POST /teams/{team}/groups/{group}/delete" => groups::delete,
        "GET /teams/{team}/resources" => resources::list,
        "GET /teams/{team}/resources/{type}/{resource}" => resources::one,
        "POST /teams/{team}/resources/{type}/{resource}/share" => resources::share,
        "POST /teams/{team}/resources/{type}/{resource}/unshare" => resources::unshare,
        "POST /teams/{team}/resources/{type}/{resource}/attributes" => resources::set_attributes,
        "GET /teams/{team}/matrix" => roles::pictures,
        "GET /teams/{team}/reach" => reach::team,
        "GET /teams/{team}/changes" => changes::list,
        "GET /teams/{team}/changes/export" => export::changes,
        "GET /teams/{team}/decisions" => decisions::list,
        "GET /teams/{team}/decisions/export" => export::decisions,
        "GET /teams/{team}/reviews" => reviews::list,
        "POST /teams/{team}/reviews" => reviews::create,
        "GET /teams/{team}/reviews/{campaign}" => reviews::one,
        "POST /teams/{team}/reviews/{campaign}" => reviews::decide,
        "POST /teams/{team}/reviews/{campaign}/close" => reviews::close,
        "GET /teams/{team}/reviews/{campaign}/export" => export::review,

        "GET /admin/users" => users::list,
        "POST /admin/users" => users::create,
        "GET /admin/users/{user}" => users::one,
        "POST /admin/users/{user}/attributes" => users::set_attributes,
        "POST /admin/users/{user}/suspend" => users::suspend,
        "POST /admin/users/{user}/reactivate" => users::reactivate,
        "POST /admin/users/{user}/erase" => users::erase,
        "GET /admin/teams" => teams::all,
        "POST /admin/teams" => teams::create,
        "GET /admin/grants" => grants::list,
        "POST /admin/grants" => grants::grant,
        "POST /admin/grants/{user}/{role}/revoke" => grants::revoke,
        "GET /admin/keys" => keys::list,
        "POST /admin/keys" => keys::create,
        "POST /admin/keys/{key}/revoke" => keys::revoke,
        "GET /admin/policy" => roles::pictures,
        "GET /admin/policy/roles" => roles::list,
        "GET /admin/policy/roles/{role}" => roles::one,
        "GET /admin/policy/file" => policy::file,
        "GET /admin/policy/file/export" => policy::download,

        "GET /admin/audit" => audit::overview,
        "GET /admin/audit/chain" => audit::chain,
        "GET /admin/audit/changes" => changes::list,
        "GET /admin/audit/changes/export" => export::changes,
        "GET /admin/audit/decisions" => decisions::list,
        "GET /admin/audit/decisions/export" => export::decisions,
        "GET /admin/audit/grants" => report::list,
        "GET /admin/audit/grants/export" => export::report,
        "GET /admin/audit/reviews" => reviews::list,
        "POST /admin/audit/reviews" => reviews::create,
        "GET /admin/audit/reviews/{campaign}" => reviews::one,
        "POST /admin/audit/reviews/{campaign}" => reviews::decide,
        "POST /admin/audit/reviews/{campaign}/close" => reviews::close,
        "GET /admin/audit/reviews/{campaign}/export" => export::review,
    }
};

pub(super) static NOT_FOUND: Route =
    Route { name: "GET /…", open: true, handler: |_| Box::pin(not_found()) };

async fn not_found() -> Result<Reply> {
    Err(Error::new(Reason::NotFound, "no page has this address"))
}
