//! Whole lists as files, with the filters of the page that links to them.

use std::sync::Arc;

use axum::body::Body;
use futures_util::{StreamExt, stream};

use super::prelude::*;
use crate::domain::audit::export::{Format, List};
use crate::domain::error::Error;
use crate::domain::page::Paging;
use crate::service::Call;

const ROWS_A_STEP: i32 = 1_000;

pub async fn decisions(visit: &Visit) -> Result<Reply> {
    download(visit, "decisions", List::Decisions(super::decisions::query(visit)?)).await
}

pub async fn changes(visit: &Visit) -> Result<Reply> {
    download(visit, "changes", List::Changes(super::changes::query(visit)?)).await
}

pub async fn report(visit: &Visit) -> Result<Reply> {
    download(visit, "access", List::Access(super::report::query(visit)?)).await
}

pub async fn review(visit: &Visit) -> Result<Reply> {
    download(visit, "review", List::ReviewItems(super::reviews::query(visit)?)).await
}

/// Each step is authorized afresh. A failure cuts the connection, so that the browser does not
/// take half a file for a whole one.
async fn download(visit: &Visit, name: &str, list: List) -> Result<Reply> {
    let format = visit.query.optional("format", Format::parse)?.unwrap_or(Format::Csv);
    let first = visit
        .service
        .audit
        .export(&visit.caller, format, &list, &Paging::new(ROWS_A_STEP, String::new()))
        .await?;
    let shared = Arc::new((
        Arc::clone(&visit.service),
        Arc::clone(&visit.browser),
        Arc::clone(&visit.caller.call),
        list,
    ));
    let rest = stream::try_unfold(first.next_token, move |token| {
        let shared = Arc::clone(&shared);
        async move {
            if token.is_empty() {
                return Ok(None);
            }
            let (service, browser, call, list) = &*shared;
            let caller = browser.caller(service, Call::clone(call)).await?;
            let paging = Paging::new(ROWS_A_STEP, token);
            let chunk = caller.in_turn(service.audit.export(&caller, format, list, &paging)).await;
            let chunk = caller.audited(chunk)?;
            Ok::<_, Error>(Some((chunk.data, chunk.next_token)))
        }
    });
    let media_type =
        if format == Format::Csv { "text/csv; charset=utf-8" } else { "application/jsonl" };
    let body = Body::from_stream(stream::iter([Ok(first.data)]).chain(rest));
    Ok(Reply::Download { name: format!("{name}.{format}"), media_type, body })
}
