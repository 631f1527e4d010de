//! One value of a report.

/// The value of one field of a report.
#[derive(Clone, Debug, PartialEq)]
pub enum Field {
    /// It does not apply to this solve.
    Null,
    /// True or false.
    Flag(bool),
    /// A whole number.
    Count(u64),
    /// A number, which may be NaN.
    Number(f64),
    /// Text.
    Text(String),
    /// Several values.
    List(Vec<Field>),
}

impl Field {
    pub(super) fn optional(number: Option<f64>) -> Self {
        number.map_or(Self::Null, Self::Number)
    }

    /// A number for each channel, or a bare number if there is only one.
    pub(super) fn per_channel(numbers: &[f64]) -> Self {
        match *numbers {
            [only] => Self::Number(only),
            _ => Self::List(numbers.iter().copied().map(Self::Number).collect()),
        }
    }
}
