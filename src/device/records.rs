//! The tuning file: what timing this machine's devices has shown, kept from one run to the next.
//!
//! After a heading with our version, each line has a name, a value and the day on which it was measured,
//! with tabs between. A damaged file, or another version's, counts as empty.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::UNIX_EPOCH;

use crate::platform::folders::{cache_folder, read_checked, write_checked};

const HEADING: &str = concat!("pdhg ", env!("CARGO_PKG_VERSION"), " tuning");
/// An older record is ignored. So a GPU that was slow once, perhaps because it was busy, is tried again.
const LIFETIME_DAYS: u64 = 14;

#[derive(Clone, Debug)]
struct Record {
    value: String,
    day: u64,
}

type Table = BTreeMap<String, Record>;

/// Named measurements. Without a file they last as long as the process.
#[derive(Debug, Default)]
pub(crate) struct Records {
    path: Option<PathBuf>,
    /// It is read when first needed.
    table: Mutex<Option<Table>>,
}

impl Records {
    /// Those in the user's cache.
    pub fn shared() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Records>> =
            LazyLock::new(|| Records::at(cache_folder().map(|folder| folder.join("tuning.txt"))));
        SHARED.clone()
    }

    pub fn at(path: Option<PathBuf>) -> Arc<Self> {
        Arc::new(Self { path, table: Mutex::default() })
    }

    /// The days since 1970. A browser has no file, and no such clock.
    fn today(&self) -> u64 {
        let elapsed = self.path.as_ref().and_then(|_| UNIX_EPOCH.elapsed().ok());
        elapsed.map_or(0, |elapsed| elapsed.as_secs() / 86_400)
    }

    fn read(&self) -> Option<Table> {
        let text = String::from_utf8(read_checked(self.path.as_ref()?)?).ok()?;
        let parse = |line: &str| {
            let [name, value, day] = line.split('\t').collect::<Vec<_>>().try_into().ok()?;
            let record = Record { value: value.into(), day: day.parse().ok()? };
            (record.day.abs_diff(self.today()) <= LIFETIME_DAYS).then(|| (name.into(), record))
        };
        let (heading, lines) = text.split_once('\n')?;
        (heading == HEADING).then(|| lines.lines().filter_map(parse).collect())
    }

    fn table(&self) -> MutexGuard<'_, Option<Table>> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get<T: FromStr>(&self, name: &str) -> Option<T> {
        let mut table = self.table();
        table.get_or_insert_with(|| self.read().unwrap_or_default()).get(name)?.value.parse().ok()
    }

    /// Keeps `value`, along with whatever other processes have saved meanwhile. Any trouble with the
    /// file only costs a measurement.
    pub fn set(&self, name: &str, value: impl Display) {
        let mut table = self.table();
        let table = table.get_or_insert_default();
        table.extend(self.read().unwrap_or_default());
        table.insert(name.into(), Record { value: value.to_string(), day: self.today() });
        let Some(path) = &self.path else { return };
        let lines =
            table.iter().map(|(name, Record { value, day })| format!("{name}\t{value}\t{day}\n"));
        write_checked(path, format!("{HEADING}\n{}", lines.collect::<String>()).as_bytes());
    }
}

/// Sizes within a factor of four of each other mostly share a class, and with it their records.
pub(crate) fn size_class(size: f64) -> i32 {
    (size.log2() / 2.0).round() as i32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_come_back_unless_they_are_stale_or_damaged() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/tuning.txt");
        let open = || Records::at(Some(path.clone()));
        let (first, second) = (open(), open());
        assert_eq!(second.get::<f64>("rate"), None);
        first.set("rate", 2.5);
        second.set("other rate", 3);
        assert_eq!((open().get("rate"), open().get("other rate")), (Some(2.5), Some(3)));

        let mut bytes = std::fs::read(&path).unwrap();
        bytes[HEADING.len() + 3] ^= 1;
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(open().get::<f64>("rate"), None);

        let today = open().today();
        for (heading, day, value, expected) in [
            (HEADING, today - 1, "2.5", Some(2.5)),
            (HEADING, today - 100, "2.5", None),
            (HEADING, today, "fast", None),
            ("pdhg 0.0.1 tuning", today, "2.5", None),
        ] {
            write_checked(&path, format!("{heading}\nrate\t{value}\t{day}\n").as_bytes()).unwrap();
            assert_eq!(open().get("rate"), expected);
        }
    }
}
