//! Users and their global roles, as system admins manage them.

mod global_roles;

use crate::domain::change::{Change, PersonEdit, UserState};
use crate::domain::conditions::{AttributeEdit, Attributes, Bearer};
use crate::domain::email::Email;
use crate::domain::error::{Error, Reason, Result};
use crate::domain::facts::{Person, UserRecord};
use crate::domain::id::{UserId, UserKey};
use crate::domain::page::{Page, Paging, RECORD_PAGES};
use crate::domain::text::{JsonObject, json_bytes};
use crate::engine::Index;
use crate::service::write::Writer;
use crate::service::{Caller, Draft, Permit, Write, Written};
use crate::store::facts::directory::{self, Directory};

#[derive(Debug, Clone, Default)]
pub struct NewUser {
    pub id: Option<UserId>,
    pub email: Option<Email>,
    pub display_name: String,
    pub profile: JsonObject,
    /// Makes a retry safe when `id` is omitted.
    pub request_id: Option<String>,
}

/// The fields to replace.
#[derive(Debug, Clone, Default)]
pub struct UserEdit {
    /// `Some(None)` removes the address.
    pub email: Option<Option<Email>>,
    pub display_name: Option<String>,
    pub profile: Option<JsonObject>,
    pub attributes: AttributeEdit,
}

pub struct Users {
    pub(super) writer: Writer,
    pub(super) directory: Directory,
}

impl Users {
    pub async fn create_user(&self, caller: &Caller, user: NewUser) -> Result<Written<UserRecord>> {
        let id = user.id.unwrap_or_else(|| {
            UserId::stored(&caller.new_uuid(user.request_id.as_deref()).to_string())
        });
        let person = Person {
            id,
            email: user.email,
            display_name: user.display_name,
            profile: user.profile,
        };
        let wanted = person.clone();
        let written = self.writer.decide(caller, None, move |write, caller| {
            let permit = caller.admin()?;
            match caller.index.user(&wanted.id) {
                Some(existing) => Ok((existing.key, None)),
                None => Ok((write.create_user(&permit, wanted.clone())?, Some(caller.now))),
            }
        });
        let Written { value: (key, created), revision } = written.await?;
        let value = match created {
            Some(create_time) => UserRecord {
                key,
                person,
                suspended: false,
                create_time,
                attributes: Attributes::default(),
            },
            // A retry finds the user just as it asks for them.
            None => {
                let stored = self.directory.users(&[key]).await?.pop();
                let same = stored.filter(|it| it.person == person);
                with_attributes(&caller.index, same.ok_or_else(|| id_taken(&person.id))?)
            }
        };
        Ok(Written { value, revision })
    }

    pub async fn get_user(&self, caller: &Caller, id: &UserId) -> Result<UserRecord> {
        caller.admin()?;
        let key = caller.known_user("user_id", id)?.key;
        let record = self.directory.users(&[key]).await?.pop();
        record.map(|it| with_attributes(&caller.index, it)).ok_or_else(|| {
            Error::in_field(Reason::UserNotFound, "user_id", "names a user who was just erased")
        })
    }

    pub async fn update_user(
        &self,
        caller: &Caller,
        id: &UserId,
        edit: UserEdit,
    ) -> Result<Written<UserRecord>> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let permit = caller.admin()?;
        let record = write.edit_user(&permit, caller.known_user("user_id", id)?.key, edit).await?;
        write.commit_with(record).await
    }

    pub async fn list_users(
        &self,
        caller: &Caller,
        search: &str,
        paging: &Paging,
    ) -> Result<Page<UserRecord>> {
        caller.admin()?;
        let cursor = paging.cursor(RECORD_PAGES, &["ListUsers", search])?;
        let users = self.directory.search_users(search, &cursor).await?;
        Ok(cursor.batch_page(
            users.map(|user| with_attributes(&caller.index, user)),
            |user| user.person.id.to_string(),
            |user| 900 + json_bytes(&user.person.profile) + user.attributes.bytes(),
        ))
    }

    /// It works on a last owner or system admin too: locking out a stolen account must not wait.
    pub async fn set_suspended(
        &self,
        caller: &Caller,
        id: &UserId,
        suspended: bool,
    ) -> Result<Written<UserRecord>> {
        let (mut write, caller) = self.writer.begin(caller).await?;
        let permit = caller.admin()?;
        let user = caller.known_user("user_id", id)?;
        if user.suspended != suspended {
            let (before, after) =
                (Some(UserState { suspended: user.suspended }), Some(UserState { suspended }));
            write
                .record(&permit, [Change::User { user: user.key, before, after, person: None }])?;
        }
        let record = write.user_record(&permit, user.key).await?;
        write.commit_with(record).await
    }
}

fn with_attributes(index: &Index, record: UserRecord) -> UserRecord {
    UserRecord { attributes: index.attributes(&Bearer::User(record.key)).clone(), ..record }
}

fn id_taken(id: &UserId) -> Error {
    let cause = format_args!("{} is taken by another user", id.quoted());
    Error::in_field(Reason::AlreadyExists, "id", cause)
}

impl Draft {
    /// Fails if the ID or the address is taken.
    pub fn create_user(&mut self, permit: &Permit, person: Person) -> Result<UserKey> {
        if self.draft().user(&person.id).is_some() {
            return Err(id_taken(&person.id));
        }
        let key = UserKey::random();
        person.email.iter().try_for_each(|email| self.draft().check_email_is_free(None, email))?;
        self.record(permit, [Change::new_user(key, person)])?;
        Ok(key)
    }
}

impl Write {
    /// Fails if the new address is taken.
    pub async fn edit_user(
        &mut self,
        permit: &Permit,
        user: UserKey,
        edit: UserEdit,
    ) -> Result<UserRecord> {
        let change = self.draft().attribute_change(Bearer::User(user), &edit.attributes)?;
        self.record(permit, change)?;
        let mut record = self.user_record(permit, user).await?;
        let before = record.person.clone();
        let person = &mut record.person;
        person.email = edit.email.unwrap_or(person.email.take());
        person.display_name = edit.display_name.unwrap_or_else(|| before.display_name.clone());
        person.profile = edit.profile.unwrap_or_else(|| before.profile.clone());
        if *person != before {
            person
                .email
                .iter()
                .try_for_each(|new| self.draft().check_email_is_free(Some(user), new))?;
            let person =
                Some(Box::new(PersonEdit { before: Some(before), after: Some(person.clone()) }));
            let state = Some(UserState { suspended: record.suspended });
            self.record(permit, [Change::User { user, before: state, after: state, person }])?;
        }
        Ok(record)
    }

    /// What is stored about a user who exists.
    pub async fn user_record(&mut self, permit: &Permit, user: UserKey) -> Result<UserRecord> {
        let record = directory::users(self.sql(permit).await?, &[user]).await?.pop();
        let record = record.ok_or_else(|| Error::internal("a user in the index has no row"))?;
        Ok(with_attributes(self.draft(), record))
    }
}
