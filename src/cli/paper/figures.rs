//! The paper's Figures 1 to 4, from converged solves.

use std::path::Path;

use ndarray::{Array2, Axis, s};
use pdhg::io::{Image, SampleType};
use pdhg::{Progress, Result, Settings, Sink, Solver};

use super::experiments::{Experiment, Laboratory, TABLE, VARIANTS};
use super::pictures;
use crate::cli::outputs::save;
use crate::cli::plot::{self, Chart};

/// The white pixels between the panels of a figure.
const GUTTER: usize = 6;
/// The weight of Figure 1.
const MU: f64 = 0.05;

/// Writes `panels` side by side, in 8 bits.
pub fn save_panels(path: &Path, panels: &[Array2<f64>]) -> Result<()> {
    let (height, width) = panels[0].dim();
    let mut sheet = Array2::from_elem((height, panels.len() * (width + GUTTER) - GUTTER), 255.0);
    for (mut place, panel) in sheet.axis_chunks_iter_mut(Axis(1), width + GUTTER).zip(panels) {
        place.slice_mut(s![.., ..width]).assign(panel);
    }
    let image = Image::zeros(sheet.shape(), SampleType::U8, &Settings::default())?;
    image.write(0, sheet.as_slice().unwrap_or_default())?;
    save(&image, path)
}

impl Laboratory {
    /// Writes the figures of `experiment`, if it has any: its input, and then each row's result.
    pub fn illustrate(&self, experiment: Experiment, folder: &Path) -> Result<()> {
        let (name, input) = match experiment {
            Experiment::Rof => ("figure2_rof.png", self.noisy.clone()),
            Experiment::Tvl1 => ("figure2_tvl1.png", self.noisy.clone()),
            Experiment::Segment => ("figure3_circles.png", 255.0 * pictures::circles()),
            Experiment::Sensing => ("figure4_phantom.png", pictures::phantom(256)),
            Experiment::Linf | Experiment::Lp => return Ok(()),
        };
        let mut panels = vec![input];
        for parameter in TABLE.iter().filter(|row| row.0 == experiment).filter_map(|row| row.1) {
            let (_, picture) = self.solve(experiment, parameter, Solver::new(&self.device))?;
            panels.extend(
                picture.and_then(|picture| picture.mapv(f64::from).into_dimensionality().ok()),
            );
        }
        save_panels(&folder.join(name), &panels)?;
        if experiment == Experiment::Rof {
            self.convergence(&folder.join("figure1_convergence.png"))
        } else {
            Ok(())
        }
    }

    fn convergence(&self, path: &Path) -> Result<()> {
        let exact = Solver::new(&self.device).settings(Settings::default().tol(1e-6));
        let (optimum, trials) = (
            self.solve(Experiment::Rof, MU, exact)?.0.objective,
            self.compare(Experiment::Rof, MU)?,
        );
        let curves = |value: &dyn Fn(&Progress) -> Option<f64>| {
            let points = |history: &[Progress]| {
                history.iter().filter_map(|row| Some((row.iteration as f64, value(row)?))).collect()
            };
            VARIANTS
                .iter()
                .zip(&trials)
                .map(|(name, trial)| (name.replace('_', " "), points(&trial.history)))
                .collect()
        };
        let charts = [
            Chart {
                title: "ROF objective above its minimum",
                curves: curves(&|row| Some(row.objective? - optimum)),
            },
            Chart { title: "Primal step tau", curves: curves(&|row| Some(row.tau)) },
        ];
        plot::save(path, &charts)
    }
}
