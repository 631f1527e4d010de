//! Photon noise as a weighted sum of squares, by Mighell's χ²γ (1999).
//!
//! A count n with the mean m contributes (m − n − min(n, 1))²/(n + 1). The weight alone would favour the counts that
//! came out low, by about a photon. The added one makes up for that exactly, however few photons there are.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Photons {
    /// A value of `zero + gain·n` stands for n photons. Read noise counts as some more of them.
    pub gain: f64,
    pub zero: f64,
    /// The variance of a typical sample, which the solver's weights are relative to.
    pub typical: f64,
}

impl Photons {
    pub fn figures(self) -> [f64; 3] {
        [self.gain, self.zero, self.typical]
    }

    pub fn from_figures([gain, zero, typical]: [f64; 3]) -> Self {
        Self { gain, zero, typical }
    }

    /// The variance of a `value`.
    pub fn variance(&self, value: f64) -> f64 {
        self.gain * ((value - self.zero).max(0.0) + self.gain)
    }

    /// What is fitted in its place.
    pub fn datum(&self, value: f64) -> f64 {
        value + (value - self.zero).clamp(0.0, self.gain)
    }
}
