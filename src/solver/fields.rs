//! A report as named values, from which the command makes its JSON and Python its result.

use super::field::Field;
use super::report::Report;

impl Report {
    /// The [`warnings`](Self::warnings), and then one for a solve that stopped short.
    pub fn all_warnings(&self) -> Vec<String> {
        self.warnings.iter().cloned().chain(self.status.shortfall()).collect()
    }

    /// Every field with its name, in the order of the command's JSON. Those that only some problems
    /// have are left out elsewhere. `phases` is a list of pairs, each a name and its seconds, and
    /// `options` is one of names and values.
    ///
    /// ```
    /// use pdhg::{Device, Field, Rof, ndarray::array};
    ///
    /// let report = Rof::new(array![1.0, 2.0])?.mu(0.5).solve(&Device::cpu())?.report;
    /// assert!(report.fields().contains(&("mu", Field::Number(0.5))));
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn fields(&self) -> Vec<(&'static str, Field)> {
        let phase = |(name, seconds): (&str, f64)| {
            Field::List(vec![Field::Text(name.into()), Field::Number(seconds)])
        };
        let mut fields = vec![
            ("status", Field::Text(self.status.to_string())),
            ("iterations", Field::Count(self.iterations)),
            ("objective", Field::Number(self.objective)),
            ("gap", Field::optional(self.gap)),
            ("primal_residual", Field::Number(self.primal_residual)),
            ("dual_residual", Field::Number(self.dual_residual)),
            ("mu", Field::optional(self.mu)),
            ("device", Field::Text(self.device.clone())),
            ("solve_seconds", Field::Number(self.solve_seconds)),
            ("weight_seconds", Field::Number(self.weight_seconds)),
            ("rms_bound", Field::optional(self.rms_bound)),
            ("noise", Field::optional(self.noise)),
            ("misfit", Field::optional(self.misfit)),
            ("tau", Field::Number(self.tau)),
            ("sigma", Field::Number(self.sigma)),
            ("streamed", Field::Flag(self.streamed)),
            ("warnings", Field::List(self.all_warnings().into_iter().map(Field::Text).collect())),
            ("phases", Field::List(self.phases.named().map(phase).collect())),
        ];
        let numbers =
            |row: &Vec<f64>| Field::List(row.iter().copied().map(Field::Number).collect());
        for (name, list) in [("mu_list", &self.mu_list), ("noise_list", &self.noise_list)] {
            fields.extend(
                (!list.is_empty()).then(|| (name, Field::List(list.iter().map(numbers).collect()))),
            );
        }
        for (name, number) in
            [("gain", self.gain), ("offset", self.offset), ("centre", self.centre)]
        {
            fields.extend(number.map(|number| (name, Field::Number(number))));
        }
        fields.extend(self.tile.map(|tile| ("tile", Field::Text(tile.to_string()))));
        if !self.options.is_empty() {
            let pair = |(name, value): &(&str, Field)| {
                Field::List(vec![Field::Text((*name).into()), value.clone()])
            };
            fields.push(("options", Field::List(self.options.iter().map(pair).collect())));
        }
        if !self.notes.is_empty() {
            fields.push((
                "notes",
                Field::List(self.notes.iter().cloned().map(Field::Text).collect()),
            ));
        }
        if !self.levels.is_empty() {
            fields.push((
                "levels",
                Field::List(self.levels.iter().map(|level| Field::per_channel(level)).collect()),
            ));
        }
        fields
    }
}
