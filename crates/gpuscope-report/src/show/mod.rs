//! `gpuscope show`: what each pipeline is, and its code as files.

mod files;
mod listing;
mod text;

pub use self::files::CodeFile;
pub use self::listing::Listing;
pub use self::text::describe;
pub(crate) use self::text::describe_code;
