//! The user's cache folder, and files in it that show when they are damaged.

use std::io::Write;
use std::path::{Path, PathBuf};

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

/// The last line of a file that holds `data`: a hash like FNV-1a, but by words, since pipelines take megabytes.
fn checksum(data: &[u8]) -> String {
    let mix = |hash: u64, word: u64| (hash ^ word).wrapping_mul(0x100_0000_01b3).rotate_left(23);
    let (words, rest) = data.as_chunks();
    let words = words.iter().map(|&word| u64::from_le_bytes(word));
    let all = words.chain(rest.iter().map(|&byte| byte.into()));
    format!("{:016x}\n", all.fold(0xcbf2_9ce4_8422_2325, mix))
}

/// The data that [`write_checked`] left at `path`, unless they are damaged.
pub(crate) fn read_checked(path: &Path) -> Option<Vec<u8>> {
    let mut data = std::fs::read(path).ok()?;
    let sum = data.split_off(data.len().checked_sub(checksum(&[]).len())?);
    (checksum(&data).as_bytes() == sum).then_some(data)
}

/// Replaces the file at `path` in one step.
pub(crate) fn write_checked(path: &Path, data: &[u8]) -> Option<()> {
    let folder = path.parent()?;
    std::fs::create_dir_all(folder).ok()?;
    let mut file = tempfile::NamedTempFile::new_in(folder).ok()?;
    file.write_all(data).and_then(|()| file.write_all(checksum(data).as_bytes())).ok()?;
    file.persist(path).ok().map(drop)
}
