//! The values that every other module speaks in. Each is parsed once and valid after. No I/O.
//!
//! The files here are the words that all subjects share, and each folder is one subject.

pub mod audit;
pub mod change;
pub mod checks;
pub mod conditions;
pub mod email;
pub mod error;
pub mod facts;
pub mod formats;
pub mod gateway;
pub mod id;
pub mod identity;
pub mod import;
mod internal_id;
pub mod invitation;
pub mod page;
pub mod policy;
pub mod privacy;
pub mod search;
pub mod secret;
pub mod sharing;
pub mod text;
pub mod time;
pub mod turns;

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

#[doc(hidden)]
#[cfg(not(clippy))]
pub use crate::old_paths::domain::*;
