//! The user's folders.

use std::path::PathBuf;

/// Where to keep what can be made again: `PDHG_CACHE`, or else the system's usual place. An empty
/// `PDHG_CACHE` means nowhere.
pub(crate) fn cache_folder() -> Option<PathBuf> {
    let named = |name: &str| std::env::var_os(name).map(PathBuf::from);
    if let Some(own) = named("PDHG_CACHE") {
        return Some(own).filter(|own| !own.as_os_str().is_empty());
    }
    let home = named("HOME").map(|home| home.join(".cache"));
    let usual = [named("LOCALAPPDATA"), named("XDG_CACHE_HOME"), home];
    usual
        .into_iter()
        .flatten()
        .find(|folder| folder.is_absolute())
        .map(|folder| folder.join("pdhg"))
}
