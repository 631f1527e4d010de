//! What goes wrong in decoders and encoders, and how that becomes an error that names the file.

use std::path::Path;

use crate::error::{Error, Result, one_line};

/// The result of a decoder or an encoder, whose errors do not yet name the file.
pub(crate) type Coded<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Returns a formatted cause unless the condition holds.
macro_rules! require {
    ($condition:expr, $($cause:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($cause)+).into());
        }
    };
}
pub(crate) use require;

pub(crate) const CUT_SHORT: &str = "the file is cut short; copy or export it again";

/// Attributes a decoder's failure to the file at `path`.
pub(crate) fn unreadable(path: &Path, error: Box<dyn std::error::Error + Send + Sync>) -> Error {
    use std::io::ErrorKind::{NotFound, UnexpectedEof};
    let error = match error.downcast::<Error>().map(|error| *error) {
        Ok(error @ Error::File { .. }) => return error,
        Ok(error) => return Error::file(path, error),
        Err(error) => error,
    };
    let text = one_line(&error);
    match error.downcast_ref::<std::io::Error>() {
        Some(error) if error.kind() == NotFound => {
            Error::file(path, "no such file; check the path")
        }
        Some(error) if error.kind() == UnexpectedEof => Error::file(path, CUT_SHORT),
        Some(error) if error.raw_os_error().is_some() => Error::file(
            path,
            format!("cannot read it ({text}); check the path and its permissions"),
        ),
        // Our own causes end with their remedy.
        _ if text.contains("; ") => Error::file(path, text),
        _ => Error::file(
            path,
            format!("the file is damaged or cut short ({text}); copy or export it again"),
        ),
    }
}
