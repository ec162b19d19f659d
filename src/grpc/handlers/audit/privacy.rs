//! `PrivacyService`.

use tonic::Request;

use super::all;
use crate::convert::timestamp;
use crate::domain::error::Result;
use crate::domain::id::{Purpose, UserId};
use crate::domain::page::Paging;
use crate::grpc::{Api, Reply};
use crate::proto::privacy_service_server::PrivacyService;
use crate::proto::*;

fn user(id: &str) -> Result<UserId> {
    UserId::parse("user_id", id)
}

#[tonic::async_trait]
impl PrivacyService for Api {
    async fn give_consent(
        &self,
        request: Request<GiveConsentRequest>,
    ) -> Reply<GiveConsentResponse> {
        self.call("GiveConsent", request, |service, caller, request| async move {
            let (user, purpose) =
                (user(&request.user_id)?, Purpose::parse("purpose", &request.purpose)?);
            Ok(GiveConsentResponse {
                revision: service.privacy.set_consent(&caller, &user, &purpose, true).await?,
            })
        })
        .await
    }

    async fn withdraw_consent(
        &self,
        request: Request<WithdrawConsentRequest>,
    ) -> Reply<WithdrawConsentResponse> {
        self.call("WithdrawConsent", request, |service, caller, request| async move {
            let (user, purpose) =
                (user(&request.user_id)?, Purpose::parse("purpose", &request.purpose)?);
            Ok(WithdrawConsentResponse {
                revision: service.privacy.set_consent(&caller, &user, &purpose, false).await?,
            })
        })
        .await
    }

    async fn list_consents(
        &self,
        request: Request<ListConsentsRequest>,
    ) -> Reply<ListConsentsResponse> {
        self.call("ListConsents", request, |service, caller, request| async move {
            let paging = Paging::new(request.page_size, request.page_token);
            let page =
                service.privacy.list_consents(&caller, &user(&request.user_id)?, &paging).await?;
            let page =
                page.map(|(purpose, time)| Consent { purpose, give_time: Some(timestamp(time)) });
            Ok(ListConsentsResponse { consents: page.items, next_page_token: page.next_token })
        })
        .await
    }

    async fn list_consent_changes(
        &self,
        request: Request<ListConsentChangesRequest>,
    ) -> Reply<ListConsentChangesResponse> {
        self.call("ListConsentChanges", request, |service, caller, request| async move {
            let paging = Paging::new(request.page_size, request.page_token);
            let page = service
                .privacy
                .list_consent_changes(&caller, &user(&request.user_id)?, &paging)
                .await?;
            Ok(ListConsentChangesResponse {
                changes: all(page.items),
                next_page_token: page.next_token,
            })
        })
        .await
    }

    async fn export_user(&self, request: Request<ExportUserRequest>) -> Reply<ExportUserResponse> {
        self.call("ExportUser", request, |service, caller, request| async move {
            let chunk = service
                .privacy
                .export_user(&caller, &user(&request.user_id)?, &request.page_token)
                .await?;
            Ok(ExportUserResponse { data: chunk.data, next_page_token: chunk.next_token })
        })
        .await
    }
}
