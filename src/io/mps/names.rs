//! Checks the names of a file in the LP form, where a column exists as soon as it is mentioned.

use std::collections::HashSet;

/// Misspelt names are looked for in models of up to this many columns. Programs write the larger ones.
const HANDWRITTEN: usize = 2000;

/// A row's line, and its name if it has one.
pub(super) type Label = (u64, Option<String>);

/// Where a file names a column.
#[derive(Clone, Copy, Default)]
pub(super) struct Mentions {
    /// The first line.
    pub line: u64,
    pub in_objective: usize,
    pub in_rows: usize,
    /// In the bounds, and in the lists of integer columns.
    pub in_lists: usize,
}

impl Mentions {
    fn count(&self) -> usize {
        self.in_objective + self.in_rows + self.in_lists
    }
}

fn is_balanced(name: &str) -> bool {
    let count = |brackets: [char; 3]| name.matches(brackets).count();
    count(['(', '[', '{']) == count([')', ']', '}'])
}

/// Whether a column's name is plainly part of a sum in brackets, and no subscripted name such as `x(1,2)`.
pub(super) fn is_bracketed_sum(name: &str) -> bool {
    let inside = name.strip_prefix(['(', '{']);
    inside.is_some_and(|inside| {
        !is_balanced(name)
            || inside.get(1..).is_some_and(|rest| rest.contains(['+', '-']) && !rest.contains(','))
    })
}

/// Whether `name` is `other` but for its case, or for one letter that is missing, added, swapped or mistyped.
fn is_slip(name: &str, other: &str) -> bool {
    let [name, other] = [name, other].map(str::as_bytes);
    let same = |(a, b): &(&u8, &u8)| a.eq_ignore_ascii_case(b);
    let start = name.iter().zip(other).take_while(same).count();
    let end = name[start..].iter().rev().zip(other[start..].iter().rev()).take_while(same).count();
    let [own, theirs] = [name, other].map(|word| &word[start..word.len() - end]);
    // Subscripts tell names apart on purpose: they follow a mark, or are capitals, digits or a last letter.
    let is_in_word = name[..start].last().is_none_or(u8::is_ascii_alphabetic)
        && own.iter().chain(theirs).all(u8::is_ascii_lowercase);
    let is_close = match (own, theirs) {
        ([], []) | ([_], []) | ([], [_]) => true,
        ([a, b], [c, d]) => (a, b) == (d, c),
        ([_], [_]) => start > 0 && name.get(start + 1).is_some_and(u8::is_ascii_lowercase),
        _ => false,
    };
    other.len() >= 4 && is_close && (is_in_word || own == theirs)
}

/// A warning of the first name of each kind that may be a mistake. A file that `is_generated` has no misspellings.
pub(super) fn doubts(columns: &[String], mentions: &[Mentions], is_generated: bool) -> Vec<String> {
    let all = || columns.iter().zip(mentions);
    let first = |is_doubtful: &dyn Fn(&str, &Mentions) -> bool, what: &str| {
        let (name, own) = all().find(|(name, own)| is_doubtful(name, own))?;
        Some(format!("line {}: the column {name:?} {what}", own.line))
    };
    let misspelt = || {
        all().filter(|(_, own)| own.count() == 1).find_map(|(name, own)| {
            let (other, _) =
                all().find(|(other, theirs)| theirs.count() > 1 && is_slip(name, other))?;
            Some(format!(
                "line {}: the column {name:?} is named only here; check whether {other:?} is meant",
                own.line
            ))
        })
    };
    let is_handwritten = !is_generated && columns.len() <= HANDWRITTEN;
    let doubts = [
        first(
            &|name, _| !is_balanced(name),
            "has an unmatched bracket in its name; multiply out any sum in brackets",
        ),
        is_handwritten.then(misspelt).flatten(),
        first(
            &|_, own| own.count() == own.in_lists,
            "is in no row and not in the objective; check its name",
        ),
        first(
            &|_, own| is_handwritten && own.count() == own.in_objective,
            "is only in the objective; check its name",
        ),
    ];
    doubts.into_iter().flatten().collect()
}

/// The name of each row. One without a label is R and its number, with underscores
/// added until no other row has that name. A label that two rows share gets a warning.
pub(super) fn of_rows(labels: &[Label], warnings: &mut Vec<String>) -> Vec<String> {
    let mut taken = HashSet::new();
    let labelled = labels.iter().filter_map(|(line, label)| Some((line, label.as_ref()?)));
    let repeated: Vec<_> = labelled.filter(|own| !taken.insert(own.1)).collect();
    if let Some((line, label)) = repeated.first() {
        warnings.push(format!("line {line}: an earlier row is named {label:?} too; rename one, to tell their duals apart"));
    }
    let invented = |number: usize| {
        let mut name = format!("R{number}");
        while taken.contains(&name) {
            name.push('_');
        }
        name
    };
    (1..)
        .zip(labels)
        .map(|(number, own)| own.1.clone().unwrap_or_else(|| invented(number)))
        .collect()
}
