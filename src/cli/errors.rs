//! Makes errors, and says which file is at fault.

use std::path::Path;

use pdhg::{Argument, Error};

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
    move |error| match error {
        Error::Invalid(cause) | Error::TooLarge(cause) => Error::file(path, with_flags(&cause)),
        error => error,
    }
}

/// Like [`blame`], for an error about one of the arguments that came from these `files`.
pub fn blame_arguments(error: Error, files: &[(Argument, Option<&Path>)]) -> Error {
    match files.iter().find(|(argument, _)| error.argument() == Some(*argument)) {
        Some((_, Some(path))) => blame(path)(error),
        _ => error,
    }
}
