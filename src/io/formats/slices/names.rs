//! Finds a series among the names of files, and what its numbers count.

use std::collections::BTreeSet;

use crate::io::axes::{FileAxes, Role};

/// A name cut at its numbers. There is one more text than there are numbers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct NumberedName {
    texts: Vec<String>,
    numbers: Vec<u128>,
    pub whole: String,
}

impl NumberedName {
    /// `None` if the name has no number before its extension.
    pub fn new(name: &str) -> Option<Self> {
        let (stem, extension) = name.rsplit_once('.')?;
        let (mut texts, mut numbers, mut rest) = (Vec::new(), Vec::new(), stem);
        while let Some(start) = rest.find(|c: char| c.is_ascii_digit()) {
            let (text, tail) = rest.split_at(start);
            let (digits, tail) =
                tail.split_at(tail.find(|c: char| !c.is_ascii_digit()).unwrap_or(tail.len()));
            texts.push(text.into());
            numbers.push(digits.parse().unwrap_or(u128::MAX));
            rest = tail;
        }
        texts.push(format!("{rest}.{extension}"));
        (!numbers.is_empty()).then(|| Self { texts, numbers, whole: name.into() })
    }

    /// What the word before a number says that it counts.
    fn role(&self, place: usize) -> Option<Role> {
        let text = self.texts[place].trim_end_matches(['_', '-', '=', ' ']).to_lowercase();
        match text.rsplit(|c: char| !c.is_ascii_alphabetic()).next()? {
            "c" | "ch" | "chan" | "channel" | "w" | "band" => Some(Role::Channel),
            "t" | "tp" | "time" | "pos" | "position" | "xy" => Some(Role::Time),
            "z" | "slice" => Some(Role::Depth),
            _ => None,
        }
    }
}

pub(super) struct NameSeries {
    /// In the order of `axes`.
    pub names: Vec<NumberedName>,
    pub axes: FileAxes,
    pub has_gaps: bool,
}

impl NameSeries {
    /// The longest series among `names`.
    pub fn longest(mut names: Vec<NumberedName>) -> Option<Self> {
        names.sort();
        let alike = names.chunk_by(|a, b| a.texts == b.texts).max_by_key(|alike| alike.len())?;
        let last = alike[0].numbers.len() - 1;
        let runs = alike.chunk_by(|a, b| a.numbers[..last] == b.numbers[..last]);
        Self::grid(alike).or_else(|| Self::grid(runs.max_by_key(|run| run.len())?))
    }

    /// `None` unless the numbers that vary fill a grid, of which at most one axis has no known role.
    fn grid(names: &[NumberedName]) -> Option<Self> {
        let (mut axes, mut has_gaps, mut unnamed) = (FileAxes(Vec::new()), false, 0);
        for place in 0..names[0].numbers.len() {
            let values = Vec::from_iter(
                names.iter().map(|name| name.numbers[place]).collect::<BTreeSet<_>>(),
            );
            // Once the names are told apart, further numbers only describe them, as a time stamp does.
            if values.len() > 1 && axes.count() < names.len() {
                has_gaps |=
                    !values.windows(3).all(|three| three[1] - three[0] == three[2] - three[1]);
                let role = names[0].role(place).unwrap_or(Role::Depth);
                unnamed += usize::from(role == Role::Depth);
                axes.0.push((role, values.len()));
            }
        }
        // Names such as 1 and 01 are one after the other.
        if axes.0.len() <= 1
            && axes.count() < names.len()
            && names.windows(2).any(|pair| pair[0].numbers == pair[1].numbers)
        {
            axes.0 = vec![(Role::Depth, names.len())];
        }
        (axes.count() == names.len() && unnamed <= 1).then(|| Self {
            names: names.to_vec(),
            axes,
            has_gaps,
        })
    }
}
