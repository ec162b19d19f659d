//! The values that every other module speaks in. Each is parsed once and valid after. No I/O.

pub mod audit;
pub mod authzen_request;
pub mod authzen_types;
pub mod cell;
pub mod chain;
pub mod change;
pub mod date;
pub mod decision;
pub mod decode;
pub mod document;
pub mod email;
pub mod error;
pub mod facts;
pub mod forwarded;
pub mod id;
pub mod import;
pub mod import_file;
pub mod invitation;
pub mod jwt;
pub mod key;
pub mod mail;
pub mod network;
pub mod page;
pub mod policy;
pub mod policy_diff;
pub mod policy_file;
pub mod question;
pub mod recency;
pub mod records;
pub mod route_file;
pub mod route_path;
pub mod routes;
pub mod secret;
pub mod sheet;
pub mod sign_in;
pub mod text;
pub mod time;
pub mod verdict;

/// Declares an enum whose variants have fixed names in files, rows and logs.
macro_rules! named_enum {
    (
        $(#[$meta:meta])*
        $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $text:literal,)+ }
    ) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        pub enum $name {
            $($(#[$variant_meta])* #[serde(rename = $text)] $variant,)+
        }

        impl $name {
            /// Every variant, in order.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $text,)+ }
            }

            pub fn parse(field: &str, text: &str) -> $crate::domain::error::Result<Self> {
                match text {
                    $($text => Ok(Self::$variant),)+
                    _ => Err($crate::domain::error::Error::invalid(field, format_args!(
                        "is {}; use one of: {}",
                        $crate::domain::text::quote(text),
                        [$($text),+].join(", "),
                    ))),
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.write_str(self.as_str())
            }
        }
    };
}
pub(crate) use named_enum;
