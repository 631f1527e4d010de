//! Choices that users give by name.

use crate::error::{Error, Result};

/// A choice with the names that the command and Python use for it.
///
/// ```
/// use pdhg::{Named, Steps};
///
/// assert_eq!(Steps::from_name("backtrack")?, Steps::Backtrack);
/// assert_eq!(Steps::Auto.name(), "auto");
/// # Ok::<(), pdhg::Error>(())
/// ```
pub trait Named: Copy + 'static {
    /// The option that takes it.
    const OPTION: &'static str;
    /// Every value.
    const ALL: &'static [Self];

    /// The name of this value.
    fn name(self) -> &'static str;

    /// A line of help, where the name does not say enough.
    fn about(self) -> Option<&'static str> {
        None
    }

    /// The value of this name. An error lists the names.
    fn from_name(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|value| value.name() == name).ok_or_else(|| {
            let names: Vec<&str> = Self::ALL.iter().map(|value| value.name()).collect();
            Error::Invalid(format!("{} must be one of {names:?}, not {name:?}", Self::OPTION))
        })
    }
}
