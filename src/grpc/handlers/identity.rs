//! `IdentityService`.

use std::sync::Arc;

use tonic::Request;

use crate::convert::{self, texts, timestamp};
use crate::domain::email::Email;
use crate::domain::error::{Error, Result};
use crate::domain::id::UserId;
use crate::domain::identity::sign_in::{Password, SignIn};
use crate::domain::page::Paging;
use crate::domain::secret::Secret;
use crate::grpc::admission::call::add_context;
use crate::grpc::{Api, Reply};
use crate::proto::identity_service_server::IdentityService;
use crate::proto::*;
use crate::service::Caller;

/// The caller, with what the request says of its end user.
pub(super) fn in_context(mut caller: Caller, context: Option<&RequestContext>) -> Result<Caller> {
    if let Some(context) = context {
        add_context(Arc::make_mut(&mut caller.call), context)?;
    }
    Ok(caller)
}

/// Copying a token from a mail easily adds a space or a line break.
pub(super) fn token(text: &str) -> Result<Secret> {
    match text.trim() {
        "" => Err(Error::invalid("token", "is empty")),
        text => Ok(Secret::new(text)),
    }
}

fn record(sign_in: SignIn, current: bool) -> SignInRecord {
    SignInRecord {
        id: sign_in.id.to_string(),
        ip: sign_in.ip,
        device: sign_in.device,
        create_time: Some(timestamp(sign_in.create_time)),
        last_use_time: Some(timestamp(sign_in.last_use_time)),
        idle_expire_time: Some(timestamp(sign_in.idle_expire_time)),
        expire_time: Some(timestamp(sign_in.expire_time)),
        current,
    }
}

#[tonic::async_trait]
impl IdentityService for Api {
    async fn sign_in(&self, request: Request<SignInRequest>) -> Reply<SignInResponse> {
        self.open_call("SignIn", request, |service, caller, request| async move {
            let caller = in_context(caller, request.context.as_ref())?;
            let email = Email::parse("email", &request.email)?;
            let password = Password::parse("password", &request.password)?;
            let signed_in =
                service.accounts.sign_in(&caller, &email, &password, &request.device).await?;
            Ok(SignInResponse {
                token: signed_in.token.expose().to_owned(),
                user_id: signed_in.user.to_string(),
                sign_in: Some(record(signed_in.sign_in, true)),
            })
        })
        .await
    }

    async fn sign_out(&self, request: Request<SignOutRequest>) -> Reply<SignOutResponse> {
        self.call("SignOut", request, |service, caller, _| async move {
            service.accounts.sign_out(&caller).await.map(|()| SignOutResponse {})
        })
        .await
    }

    async fn who_am_i(&self, request: Request<WhoAmIRequest>) -> Reply<WhoAmIResponse> {
        self.call("WhoAmI", request, |service, caller, _| async move {
            let me = service.accounts.who_am_i(&caller).await?;
            Ok(WhoAmIResponse {
                user: me.user.map(Into::into),
                global_roles: texts(me.global_roles),
                key: me.key.map(|key| convert::key(key, &caller.index)),
            })
        })
        .await
    }

    async fn list_sign_ins(
        &self,
        request: Request<ListSignInsRequest>,
    ) -> Reply<ListSignInsResponse> {
        self.call("ListSignIns", request, |service, caller, request| async move {
            let page = service
                .accounts
                .list_sign_ins(&caller, &Paging::new(request.page_size, request.page_token))
                .await?;
            let page = page.map(|sign_in| {
                let current = caller.sign_in_id() == Some(sign_in.id);
                record(sign_in, current)
            });
            Ok(ListSignInsResponse { sign_ins: page.items, next_page_token: page.next_token })
        })
        .await
    }

    async fn revoke_sign_in(
        &self,
        request: Request<RevokeSignInRequest>,
    ) -> Reply<RevokeSignInResponse> {
        self.call("RevokeSignIn", request, |service, caller, request| async move {
            let id = convert::uuid("sign_in_id", &request.sign_in_id)?;
            service.accounts.revoke_sign_in(&caller, id).await.map(|()| RevokeSignInResponse {})
        })
        .await
    }

    async fn change_password(
        &self,
        request: Request<ChangePasswordRequest>,
    ) -> Reply<ChangePasswordResponse> {
        self.call("ChangePassword", request, |service, caller, request| async move {
            let caller = in_context(caller, request.context.as_ref())?;
            let current = Password::parse("current_password", &request.current_password)?;
            let new = Password::parse("new_password", &request.new_password)?;
            service
                .accounts
                .change_password(&caller, &current, &new)
                .await
                .map(|()| ChangePasswordResponse {})
        })
        .await
    }

    async fn request_password_reset(
        &self,
        request: Request<RequestPasswordResetRequest>,
    ) -> Reply<RequestPasswordResetResponse> {
        self.open_call("RequestPasswordReset", request, |service, caller, request| async move {
            let caller = in_context(caller, request.context.as_ref())?;
            let email = Email::parse("email", &request.email)?;
            service
                .accounts
                .request_password_reset(&caller, &email)
                .await
                .map(|()| RequestPasswordResetResponse {})
        })
        .await
    }

    async fn reset_password(
        &self,
        request: Request<ResetPasswordRequest>,
    ) -> Reply<ResetPasswordResponse> {
        self.open_call("ResetPassword", request, |service, caller, request| async move {
            let (token, new) =
                (token(&request.token)?, Password::parse("new_password", &request.new_password)?);
            let email = service.accounts.reset_password(&caller, &token, &new).await?;
            Ok(ResetPasswordResponse { email: email.to_string() })
        })
        .await
    }

    async fn set_password(
        &self,
        request: Request<SetPasswordRequest>,
    ) -> Reply<SetPasswordResponse> {
        self.call("SetPassword", request, |service, caller, request| async move {
            let user = UserId::parse("user_id", &request.user_id)?;
            let new = Password::parse("new_password", &request.new_password)?;
            service
                .accounts
                .set_password(&caller, &user, &new)
                .await
                .map(|()| SetPasswordResponse {})
        })
        .await
    }

    async fn request_email_change(
        &self,
        request: Request<RequestEmailChangeRequest>,
    ) -> Reply<RequestEmailChangeResponse> {
        self.call("RequestEmailChange", request, |service, caller, request| async move {
            let caller = in_context(caller, request.context.as_ref())?;
            let email = Email::parse("new_email", &request.new_email)?;
            let password = Password::parse("password", &request.password)?;
            service
                .accounts
                .request_email_change(&caller, &email, &password)
                .await
                .map(|()| RequestEmailChangeResponse {})
        })
        .await
    }

    async fn confirm_email_change(
        &self,
        request: Request<ConfirmEmailChangeRequest>,
    ) -> Reply<ConfirmEmailChangeResponse> {
        self.call("ConfirmEmailChange", request, |service, caller, request| async move {
            let email =
                service.accounts.confirm_email_change(&caller, &token(&request.token)?).await?;
            Ok(ConfirmEmailChangeResponse { email: email.to_string() })
        })
        .await
    }
}
