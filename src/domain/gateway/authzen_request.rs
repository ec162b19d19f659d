//! Reads the JSON bodies of AuthZEN 1.0 into our own terms.
//!
//! A field of the wrong JSON type, or a key that appears twice, spoils the whole request. A missing
//! field or an impossible ID spoils only its item of a batch. Unknown fields are ignored, and so
//! are the keys of `context` and `properties` that the policy does not declare as attributes.

use std::borrow::Cow;
use std::net::IpAddr;

use super::authzen_types::{Meaning, Properties, Types};
use crate::domain::checks::question::{Described, Place, Target};
use crate::domain::conditions::{AttributeScope, Attributes, Context, Declarations};
use crate::domain::email::Email;
use crate::domain::error::{Error, Reason, Result, at_most};
use crate::domain::facts::Classification;
use crate::domain::formats::document::{Node, SourceFile, Value};
use crate::domain::id::{Permission, ResourceId, ResourceRef, ResourceType, TeamId, UserId};
use crate::domain::named_enum;
use crate::domain::page::Paging;

pub const MAX_EVALUATIONS: usize = 10_000;
/// Keys and values: fifty for each evaluation of the longest batch.
const MAX_VALUES: usize = 500_000;

/// The outer error spoils the request and the inner one an item.
type Field<T> = Result<Result<T>>;

named_enum! {
    /// When a batch stops.
    Semantic {
        ExecuteAll = "execute_all",
        DenyOnFirstDeny = "deny_on_first_deny",
        PermitOnFirstPermit = "permit_on_first_permit",
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Evaluation {
    /// `None` for a subject that is not of a user type.
    pub user: Option<UserId>,
    pub permission: Permission,
    pub resource: Resource,
    pub context: Context,
}

/// A place, whose owner may still have to be looked up.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Resource {
    pub place: Place,
    pub owner_email: Option<Email>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Evaluations {
    One(Evaluation),
    Many(Vec<Result<Evaluation>>, Semantic),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sought {
    Subject,
    Resource,
    Action,
}

#[derive(Debug, Clone)]
pub struct Search {
    /// An error if it names something that cannot exist here, so that nothing can be found.
    pub query: Result<Query>,
    /// The type of the results. Actions have none.
    pub result_type: Option<String>,
    pub paging: Paging,
    pub context: Context,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Query {
    Users(Permission, Resource),
    Teams(UserId, Permission),
    Resources(UserId, Permission, ResourceType),
    Permissions(UserId, Resource),
}

/// What the names in a request mean.
#[derive(Clone, Copy)]
pub struct Vocabulary<'a> {
    pub types: &'a Types,
    pub declared: &'a Declarations,
}

pub fn evaluation(body: &str, known: Vocabulary<'_>) -> Result<Evaluations> {
    Entities::read(&tree(body)?, known)?.complete().map(Evaluations::One)
}

pub fn evaluations(body: &str, known: Vocabulary<'_>) -> Result<Evaluations> {
    let root = tree(body)?;
    let defaults = Entities::read(&root, known)?;
    let semantic =
        object(&root, "options")?.and_then(|options| get(options, "evaluations_semantic"));
    let semantic = semantic.map_or(Ok(Semantic::ExecuteAll), |name| name.parse(Semantic::parse))?;
    let items = get(&root, "evaluations").map(Node::list).transpose()?.unwrap_or_default();
    if items.is_empty() {
        return defaults.complete().map(Evaluations::One);
    }
    at_most("evaluations", items.len(), MAX_EVALUATIONS)?;
    let items = items.iter().map(|item| Ok(Entities::read(item, known)?.or(&defaults).complete()));
    Ok(Evaluations::Many(items.collect::<Result<_>>()?, semantic))
}

pub fn search(sought: Sought, body: &str, known: Vocabulary<'_>) -> Result<Search> {
    let (root, types) = (tree(body)?, known.types);
    let entity = |name: &str| object(&root, name)?.ok_or_else(|| missing(name));
    let (subject, target) = (entity("subject")?, entity("resource")?);
    let subject_type = text(subject, "subject.type")??;
    let resource_type = text(target, "resource.type")??;
    // In these the outer error is a fault of the request, and the inner one a name that nothing has.
    let who = || -> Field<UserId> {
        text(subject, "subject.id")??;
        Ok(user(subject, types)?.and_then(|user| user.ok_or_else(no_user_type)))
    };
    let what = || -> Field<Permission> {
        text(entity("action")?, "action.name")??;
        action(entity("action")?)
    };
    let place = || -> Field<Resource> {
        text(target, "resource.id")??;
        match resource(target, known)? {
            Err(error)
                if !matches!(error.detail("field"), Some("resource.type" | "resource.id")) =>
            {
                Err(error)
            }
            named => Ok(named),
        }
    };
    let (query, result_type) = match sought {
        Sought::Subject => {
            let (permission, resource) = (what()?, place()?);
            let users = types.is_user(subject_type).then_some(()).ok_or_else(no_user_type);
            (users.and_then(|()| Ok(Query::Users(permission?, resource?))), Some(subject_type))
        }
        Sought::Action => {
            let (user, resource) = (who()?, place()?);
            (user.and_then(|user| Ok(Query::Permissions(user, resource?))), None)
        }
        Sought::Resource => {
            let (user, permission) = (who()?, what()?);
            let kind = ResourceType::parse("resource.type", resource_type);
            let query = match kind.as_ref().map(|kind| types.meaning(kind)) {
                Ok(Meaning::Team) => user.and_then(|user| Ok(Query::Teams(user, permission?))),
                Ok(Meaning::Registered) | Err(_) => {
                    user.and_then(|user| Ok(Query::Resources(user, permission?, kind?)))
                }
                Ok(Meaning::Described(_) | Meaning::Global) => {
                    let cause = "is not a registered type, so Teamgate has no list of its IDs";
                    return Err(Error::invalid("resource.type", cause));
                }
            };
            (query, Some(resource_type))
        }
    };
    let result_type = result_type.map(str::to_owned);
    let (ip, attributes) = context(&root, known)?;
    let of_action = object(&root, "action")?.map(|it| action_attributes(it, known)).transpose()?;
    let context = joined(ip, &of_action.transpose()?.unwrap_or_default(), &attributes?);
    Ok(Search { query, result_type, paging: paging(&root)?, context })
}

pub fn no_user_type() -> Error {
    Error::invalid("subject.type", "is not one of this server's subject_types")
}

/// A token carries its page's size, since the next request need not repeat the limit.
pub fn page_token(size: i32, next_token: &str) -> String {
    if next_token.is_empty() { String::new() } else { format!("{size}.{next_token}") }
}

fn paging(root: &Node<'_>) -> Result<Paging> {
    let Some(page) = object(root, "page")? else { return Ok(Paging::default()) };
    let limit = get(page, "limit").map(Node::integer).transpose()?;
    if limit.is_some_and(i64::is_negative) {
        return Err(Error::invalid("page.limit", "is negative"));
    }
    let limit = limit.map(|limit| i32::try_from(limit).unwrap_or(i32::MAX));
    let token = get(page, "token").map(Node::text).transpose()?.unwrap_or_default();
    if token.is_empty() {
        return Ok(Paging::new(limit.unwrap_or(0), String::new()));
    }
    let parts = token.split_once('.').filter(|(_, token)| !token.is_empty());
    let paging =
        parts.and_then(|(size, token)| Some(Paging::new(size.parse().ok()?, token.into())));
    paging.filter(|paging| limit.is_none_or(|limit| limit == paging.size)).ok_or_else(|| {
        let cause = "is damaged or was given for another limit";
        Error::in_field(Reason::InvalidPageToken, "page.token", cause)
    })
}

/// Those entities that a request, or an item of one, has.
struct Entities {
    subject: Option<Result<Option<UserId>>>,
    action: Option<Result<(Permission, Attributes)>>,
    resource: Option<Result<Resource>>,
    context: Option<(Option<IpAddr>, Result<Attributes>)>,
}

impl Entities {
    fn read(node: &Node<'_>, known: Vocabulary<'_>) -> Result<Self> {
        node.table()?;
        let action = |node| -> Field<_> {
            let (name, attributes) = (action(node)?, action_attributes(node, known)?);
            Ok(name.and_then(|name| Ok((name, attributes?))))
        };
        Ok(Self {
            subject: object(node, "subject")?.map(|node| user(node, known.types)).transpose()?,
            action: object(node, "action")?.map(action).transpose()?,
            resource: object(node, "resource")?.map(|node| resource(node, known)).transpose()?,
            context: get(node, "context").map(|_| context(node, known)).transpose()?,
        })
    }

    /// An entity replaces its default whole; their fields are not merged.
    fn or(self, defaults: &Self) -> Self {
        Self {
            subject: self.subject.or_else(|| defaults.subject.clone()),
            action: self.action.or_else(|| defaults.action.clone()),
            resource: self.resource.or_else(|| defaults.resource.clone()),
            context: self.context.or_else(|| defaults.context.clone()),
        }
    }

    fn complete(self) -> Result<Evaluation> {
        let user = self.subject.ok_or_else(|| missing("subject"))??;
        let (permission, of_action) = self.action.ok_or_else(|| missing("action"))??;
        let resource = self.resource.ok_or_else(|| missing("resource"))??;
        let (ip, attributes) = self.context.unwrap_or((None, Ok(Attributes::default())));
        Ok(Evaluation { user, permission, resource, context: joined(ip, &of_action, &attributes?) })
    }
}

fn user(subject: &Node<'_>, types: &Types) -> Field<Option<UserId>> {
    object(subject, "properties")?;
    let (kind, id) = (text(subject, "subject.type")?, text(subject, "subject.id")?);
    Ok(kind.and_then(|kind| {
        let id = UserId::parse("subject.id", id?)?;
        Ok(types.is_user(kind).then_some(id))
    }))
}

fn action(action: &Node<'_>) -> Field<Permission> {
    object(action, "properties")?;
    Ok(text(action, "action.name")?.and_then(|name| Permission::parse("action.name", name)))
}

fn resource(resource: &Node<'_>, known: Vocabulary<'_>) -> Field<Resource> {
    let properties = object(resource, "properties")?;
    let (kind, id) = (text(resource, "resource.type")?, text(resource, "resource.id")?);
    Ok(kind.and_then(|kind| {
        let (kind, id) = (ResourceType::parse("resource.type", kind)?, id?);
        let place = match known.types.meaning(&kind) {
            Meaning::Global => Place::default(),
            Meaning::Team => Place::team(TeamId::parse("resource.id", id)?),
            Meaning::Registered => {
                Place::resource(ResourceRef { kind, id: ResourceId::parse("resource.id", id)? })
            }
            Meaning::Described(names) => {
                let scope = AttributeScope::Resource;
                let attributes = known.attributes(scope, "resource.properties", properties)?;
                return described(kind, id, names, properties, attributes);
            }
        };
        Ok(Resource { place, owner_email: None })
    }))
}

fn described(
    kind: ResourceType,
    id: &str,
    names: &Properties,
    properties: Option<&Node<'_>>,
    attributes: Attributes,
) -> Result<Resource> {
    // A default for the team, classification or parent could allow what the true value would not.
    let team = property(properties, &names.team, true, TeamId::parse)?;
    let class = property(properties, &names.classification, true, Classification::parse)?;
    let email = property(properties, &names.owner_email, false, Email::parse)?;
    let parent_type = property(properties, &names.parent_type, true, ResourceType::parse_optional)?;
    let parent_id = property(properties, &names.parent_id, true, ResourceId::parse_optional)?;
    let parent = match (parent_type.flatten(), parent_id.flatten()) {
        (Some(kind), Some(id)) => Some(ResourceRef { kind, id }),
        (None, None) => None,
        _ => return Err(Error::invalid("resource.properties", "have only half of a parent")),
    };
    let described = Described {
        kind,
        id: Some(ResourceId::parse("resource.id", id)?),
        team,
        owner: property(properties, &names.owner_id, false, UserId::parse)?,
        classification: class.unwrap_or_default(),
        subject: None,
        parent,
        attributes,
    };
    let place = Place { team: None, resource: Some(Target::Described(Box::new(described))) };
    Ok(Resource { place, owner_email: email })
}

fn property<T>(
    properties: Option<&Node<'_>>,
    name: &Option<String>,
    required: bool,
    parse: fn(&str, &str) -> Result<T>,
) -> Result<Option<T>> {
    let Some(name) = name else { return Ok(None) };
    let field = format!("resource.properties.{name}");
    let text = match properties.and_then(|all| get(all, name)).map(|node| &node.value) {
        None if required => return Err(missing(&field)),
        None => return Ok(None),
        Some(Value::Text(text)) => Cow::Borrowed(&**text),
        Some(Value::Integer(number)) => Cow::Owned(number.to_string()),
        Some(_) => return Err(Error::invalid(&field, "is neither text nor a whole number")),
    };
    parse(&field, &text).map(Some)
}

/// The specification leaves the form of `context.ip` open, so what is no address is ignored.
fn context(node: &Node<'_>, known: Vocabulary<'_>) -> Result<(Option<IpAddr>, Result<Attributes>)> {
    let context = object(node, "context")?;
    let ip = context.and_then(|context| context.get("ip")?.text().ok()?.parse().ok());
    Ok((ip, known.attributes(AttributeScope::Request, "context", context)))
}

fn action_attributes(action: &Node<'_>, known: Vocabulary<'_>) -> Field<Attributes> {
    let properties = object(action, "properties")?;
    Ok(known.attributes(AttributeScope::Request, "action.properties", properties))
}

/// The action's properties win, since in a batch they are often an item's own.
fn joined(ip: Option<IpAddr>, of_action: &Attributes, of_context: &Attributes) -> Context {
    let attributes = match of_action.is_empty() {
        true => of_context.clone(),
        false => Attributes::of(of_action.iter().chain(of_context.iter()).cloned().collect()),
    };
    Context::new(ip, attributes)
}

impl Vocabulary<'_> {
    fn attributes(
        self,
        scope: AttributeScope,
        field: &str,
        table: Option<&Node<'_>>,
    ) -> Result<Attributes> {
        let entries = table.into_iter().flat_map(Node::children);
        let declared = entries.filter(|entry| self.declared.get(scope, &entry.key).is_some());
        let attributes = Attributes::from_nodes(field, declared)?;
        self.declared.check(scope, field, &attributes).map(|()| attributes)
    }
}

fn tree(body: &str) -> Result<Node<'_>> {
    let mut root = SourceFile { file_name: "request", text: body }.json_within(MAX_VALUES)?;
    root.key = "the body".into();
    root.table()?;
    Ok(root)
}

/// `null` counts as absent.
fn get<'n, 'a>(node: &'n Node<'a>, key: &str) -> Option<&'n Node<'a>> {
    node.get(key).filter(|found| !matches!(found.value, Value::Other("null")))
}

fn object<'n, 'a>(node: &'n Node<'a>, key: &str) -> Result<Option<&'n Node<'a>>> {
    get(node, key).map(|found| found.table().map(|_| found)).transpose()
}

/// The text under the last key of `path`.
fn text<'n>(node: &'n Node<'_>, path: &str) -> Field<&'n str> {
    let key = path.rsplit('.').next().unwrap_or(path);
    Ok(get(node, key).map(Node::text).transpose()?.ok_or_else(|| missing(path)))
}

fn missing(field: &str) -> Error {
    Error::invalid(field, "is missing")
}
