//! What the console keeps in a browser, and how it keeps other sites from using it.

use axum::response::Response;
use http::header::{
    AUTHORIZATION, CACHE_CONTROL, CONTENT_SECURITY_POLICY, COOKIE, REFERRER_POLICY, SET_COOKIE,
    X_CONTENT_TYPE_OPTIONS, X_FRAME_OPTIONS,
};
use http::{HeaderMap, HeaderValue};
use parking_lot::Mutex;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use subtle::ConstantTimeEq;

use crate::domain::error::{Error, Reason, Result};
use crate::domain::identity::key::KEY_PREFIX;
use crate::domain::secret::{Secret, SecretHash};
use crate::service::{Call, Caller, Credentials, Service};

/// The console has no scripts and no inline styles, so neither is allowed.
const POLICY: &str = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; \
    base-uri 'none'; frame-ancestors 'none'";

const SIGN_IN: &str = "teamgate_sign_in";
const FORM: &str = "teamgate_form";
const NOTICE: &str = "teamgate_notice";

/// The cookies of one request, and those that its response will set.
pub struct Browser {
    headers: HeaderMap,
    secure: bool,
    /// Random for each browser, so that the sign-in form is protected too.
    form_secret: Secret,
    outgoing: Mutex<Vec<String>>,
}

impl Browser {
    pub fn new(headers: HeaderMap, secure: bool) -> Result<Self> {
        let form_secret = Secret::generate("")?;
        let mut browser = Self { headers, secure, form_secret, outgoing: Mutex::default() };
        match browser.cookie(FORM).map(Secret::new) {
            Some(secret) => browser.form_secret = secret,
            None => browser.set(FORM, browser.form_secret.expose()),
        }
        Ok(browser)
    }

    /// The last line of that name, which is the nearest proxy's if there are several.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get_all(name).iter().next_back()?.to_str().ok()
    }

    /// The sign-in's token or, failing that, one that a single sign-on proxy has added.
    fn token(&self) -> Option<&str> {
        let added = || Credentials::bearer(self.header(AUTHORIZATION.as_str())?).ok();
        self.cookie(SIGN_IN).or_else(added)
    }

    /// The console is for people, so a service key counts as no sign-in.
    pub async fn caller(&self, service: &Service, call: Call) -> Result<Caller> {
        if let Some(token) = self.token().filter(|token| !token.starts_with(KEY_PREFIX)) {
            let credentials = Credentials { secret: Some(token), acting_user: None };
            match service.auth.authenticate(credentials, call.clone(), None).await {
                Err(error)
                    if matches!(
                        error.reason,
                        Reason::Unauthenticated | Reason::FeatureDisabled
                    ) =>
                {
                    self.forget()
                }
                result => return result,
            }
        }
        service.auth.anonymous(call).await
    }

    pub fn remember(&self, token: &Secret) {
        self.set(SIGN_IN, token.expose());
    }

    pub fn forget(&self) {
        self.set(SIGN_IN, "");
    }

    /// Leaves a sentence for the next page to show.
    pub fn notify(&self, text: &str) {
        self.set(NOTICE, &utf8_percent_encode(text, NON_ALPHANUMERIC).to_string());
    }

    pub fn take_notice(&self) -> Option<String> {
        let text = percent_decode_str(self.cookie(NOTICE)?).decode_utf8_lossy().into_owned();
        self.set(NOTICE, "");
        Some(text)
    }

    /// What every form must send back. It is tied to the sign-in, so a site that can plant a
    /// cookie still cannot work it out.
    pub fn form_token(&self) -> String {
        let sign_in = self.cookie(SIGN_IN).unwrap_or_default();
        hex::encode(SecretHash::of(&format!("form {} {sign_in}", self.form_secret.expose())).0)
    }

    pub fn check_form(&self, sent: &str) -> Result<()> {
        let foreign = matches!(self.header("sec-fetch-site"), Some("cross-site" | "same-site"));
        if !foreign && bool::from(self.form_token().as_bytes().ct_eq(sent.as_bytes())) {
            return Ok(());
        }
        let message = "the form is out of date or came from another site, so nothing was changed; \
            check that cookies are allowed and try again";
        Err(Error::new(Reason::MissingPermission, message))
    }

    pub fn set_cookies(&self, response: &mut Response) {
        for cookie in self.outgoing.lock().drain(..) {
            if let Ok(value) = HeaderValue::try_from(cookie) {
                response.headers_mut().append(SET_COOKIE, value);
            }
        }
    }

    /// Browsers let only this very host, over TLS, set a cookie with the prefix.
    fn prefix(&self) -> &'static str {
        if self.secure { "__Host-" } else { "" }
    }

    fn cookie(&self, name: &str) -> Option<&str> {
        // As bytes, because another application's cookie in the same line may not be ASCII.
        let lines = self.headers.get_all(COOKIE).into_iter().map(HeaderValue::as_bytes);
        let pairs = lines.flat_map(|line| line.split(|byte| *byte == b';'));
        let mut values = pairs.filter_map(|pair| {
            let pair = str::from_utf8(pair).ok()?.trim();
            pair.strip_prefix(self.prefix())?.strip_prefix(name)?.strip_prefix('=')
        });
        values.find(|value| !value.is_empty())
    }

    /// An empty value removes the cookie. `Lax` lets a link in a mail arrive signed in.
    fn set(&self, name: &str, value: &str) {
        let secure = if self.secure { "; Secure" } else { "" };
        let end = if value.is_empty() { "; Max-Age=0" } else { "" };
        let prefix = self.prefix();
        let cookie = format!("{prefix}{name}={value}; Path=/; HttpOnly; SameSite=Lax{secure}{end}");
        self.outgoing.lock().push(cookie);
    }
}

/// Adds the headers that every response of the console carries.
pub async fn harden(mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    headers.insert(REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(X_FRAME_OPTIONS, HeaderValue::from_static("DENY"));
    headers.insert("cross-origin-opener-policy", HeaderValue::from_static("same-origin"));
    headers.entry(CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}
