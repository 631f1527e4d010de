//! Warns of values that an MPS file gives twice. Readers disagree on which of them counts.

/// Further ones are only counted.
const LISTED: usize = 10;

/// An entry of the matrix, and the line that gave it.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub row: u32,
    pub column: u32,
    pub value: f64,
    pub line: u64,
}

#[derive(Default)]
pub(super) struct Repeats {
    listed: Vec<(u64, String)>,
    count: usize,
}

impl Repeats {
    fn note(&mut self, line: u64, warning: impl FnOnce() -> String) {
        self.count += 1;
        if self.count <= LISTED {
            self.listed.push((line, warning()));
        }
    }

    /// This `line` gives `what` again, and is ignored.
    pub fn ignored(&mut self, line: u64, what: impl FnOnce() -> String) {
        self.note(line, || format!("{} is given twice; using the first", what()));
    }

    /// This `line` gives a coefficient again, which is added to the first.
    pub fn added(&mut self, line: u64, column: &str, row: &str) {
        self.note(line, || {
            format!("the column {column:?} has two entries in the row {row:?}, which are added")
        });
    }

    /// Fills `place` with `value`, unless an earlier line has.
    pub fn set<T>(
        &mut self,
        line: u64,
        place: &mut Option<T>,
        value: T,
        what: impl FnOnce() -> String,
    ) {
        match place {
            Some(_) => self.ignored(line, what),
            None => *place = Some(value),
        }
    }

    /// Notes the `entries` that share their place, and leaves them sorted by column.
    pub fn find(&mut self, entries: &mut [Entry], rows: &[String], columns: &[String]) {
        entries.sort_by_key(|entry| entry.column);
        let mut latest = vec![None; rows.len()];
        for &Entry { row, column, line, .. } in &*entries {
            if latest[row as usize].replace(column) == Some(column) {
                self.added(line, &columns[column as usize], &rows[row as usize]);
            }
        }
    }

    pub fn warnings(mut self) -> impl Iterator<Item = String> {
        self.listed.sort_by_key(|own| own.0);
        let more = (self.count > LISTED)
            .then(|| format!("{} more values are given twice", self.count - LISTED));
        self.listed.into_iter().map(|(line, warning)| format!("line {line}: {warning}")).chain(more)
    }
}
