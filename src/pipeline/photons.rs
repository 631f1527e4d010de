//! Photon noise as a weighted sum of squares, after Mighell's χ²γ (1999).
//!
//! A count n with the mean m contributes (m − n − n/(n + c))²/(n + 1 + c), for some c > 0. The weight alone would favour
//! the counts that came out low, by about a photon. The added fraction makes up for that exactly, however few photons there
//! are, because E[n·g(n)] = m·E[g(n + 1)] for any g.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Photons {
    /// A value of `zero + gain·n` stands for n photons. Read noise counts as some more of them.
    pub gain: f64,
    pub zero: f64,
    /// c, which limits the weight of the dark samples.
    pub slack: f64,
    /// The value at which the solver's weight is 1.
    pub typical: f64,
}

impl Photons {
    pub fn figures(self) -> Vec<f64> {
        vec![self.gain, self.zero, self.slack, self.typical]
    }

    pub fn from_figures(figures: &[f64]) -> Option<Self> {
        let &[gain, zero, slack, typical] = figures else { return None };
        Some(Self { gain, zero, slack, typical })
    }

    /// Read noise goes below zero photons, where the formulas hold for a while.
    fn count(&self, value: f64) -> f64 {
        ((value - self.zero) / self.gain).max(-self.slack / 2.0)
    }

    /// What the squared error of a `value` is divided by.
    pub fn variance(&self, value: f64) -> f64 {
        self.gain * self.gain * (self.count(value) + 1.0 + self.slack)
    }

    /// The same as the solver's weight.
    pub fn weight(&self, value: f64) -> f64 {
        self.variance(self.typical) / self.variance(value)
    }

    /// What is fitted in its place.
    pub fn datum(&self, value: f64) -> f64 {
        value + self.gain * self.count(value) / (self.count(value) + self.slack)
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn the_weighted_mean_of_counts_has_no_bias() {
        for (rate, slack) in [(0.05, 1.0), (0.7, 1.0), (4.0, 9.0), (60.0, 2.5)] {
            let photons = Photons { gain: 3.0, zero: 100.0, slack, typical: 130.0 };
            let chances = (0..300).scan(f64::exp(-rate), |next, count| {
                Some((
                    100.0 + 3.0 * f64::from(count),
                    std::mem::replace(next, *next * rate / f64::from(count + 1)),
                ))
            });
            let sum = |term: &dyn Fn(f64) -> f64| {
                chances
                    .clone()
                    .map(|(value, chance)| chance * photons.weight(value) * term(value))
                    .sum::<f64>()
            };
            assert_relative_eq!(
                sum(&|value| photons.datum(value)) / sum(&|_| 1.0),
                100.0 + 3.0 * rate,
                max_relative = 1e-12
            );
        }
    }
}
