//! Makes errors, and says which file is at fault.

use std::path::Path;

use pdhg::Error;

use super::terminal::with_flags;

/// Returns an error with a formatted message unless the condition holds.
macro_rules! refuse_unless {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(pdhg::Error::Invalid(format!($($message)+)));
        }
    };
}
pub(crate) use refuse_unless;

/// Names the file in an error that its contents caused.
pub fn blame(path: &Path) -> impl Fn(Error) -> Error {
    blame_for("", path)
}

/// Like [`blame`], for the errors about one argument of a problem. The library begins each of
/// those with its `subject`, such as "the mask".
pub fn blame_for(subject: &'static str, path: &Path) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Invalid(cause) | Error::TooLarge(cause) if cause.starts_with(subject) => {
            Error::file(path, with_flags(&cause))
        }
        error => error,
    }
}
