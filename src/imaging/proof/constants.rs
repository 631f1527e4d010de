//! What K makes of constant images, which the regulariser does not see.
//!
//! With 1ⱼ for the image that is 1 in channel j and 0 in the others, the Gram matrix has the entries ⟨K1ⱼ, wK1ₖ⟩.

/// K does not see a constant if it leaves less than this share of its energy.
const BLIND: f64 = 1e-10;
/// Nor if other channels' constants explain all but this share of what it sees, which f32 cannot tell from nothing.
const DEPENDENT: f64 = 1e-5;

/// The Gram matrix, which has blocks along its diagonal.
pub(crate) struct Gram {
    channels: usize,
    /// The side of a block.
    coupled: usize,
    least: f64,
    /// For each column of a block, that column of all the blocks.
    columns: Vec<Vec<f64>>,
}

impl Gram {
    /// For images of this many `pixels`, and a K of this `norm`. It has no entries yet.
    pub fn new(channels: usize, coupled: usize, norm: f64, pixels: usize) -> Self {
        Self { channels, coupled, least: BLIND * norm * norm * pixels as f64, columns: Vec::new() }
    }

    /// The levels of the next constant image u that it has to [`learn`](Self::learn) about, if there is one.
    pub fn probe(&self) -> Option<Vec<f32>> {
        let column = self.columns.len();
        let level = |channel: usize| f32::from(channel % self.coupled == column);
        (column < self.coupled).then(|| (0..self.channels).map(level).collect())
    }

    /// Takes each channel's sum of KᵀwKu.
    pub fn learn(&mut self, sums: Vec<f64>) {
        self.columns.push(sums);
    }

    /// The levels of the constant image u for which KᵀwKu has these `sums`, by elimination. A channel that K does not
    /// see has none.
    pub fn solve(&self, mut sums: Vec<f64>) -> Vec<Option<f64>> {
        let mut columns = self.columns.clone();
        let mut is_seen = vec![false; self.channels];
        for pivot in 0..self.channels {
            let own = pivot % self.coupled;
            let energy = columns[own][pivot];
            is_seen[pivot] = energy > self.least.max(DEPENDENT * self.columns[own][pivot]);
            let block = pivot - own..pivot - own + self.coupled;
            for row in block.filter(|&row| row != pivot && is_seen[pivot]) {
                let factor = columns[own][row] / energy;
                sums[row] -= factor * sums[pivot];
                columns.iter_mut().for_each(|column| column[row] -= factor * column[pivot]);
            }
        }
        let level = |row: usize| is_seen[row].then(|| sums[row] / columns[row % self.coupled][row]);
        (0..self.channels).map(level).collect()
    }

    /// Step 2 of a [proof](super::bound). It takes each channel's sums of the force that no bound takes up, and of the
    /// positive and the negative s. It gives the multiple of wK1ⱼ, and the factors on those two parts of s.
    pub fn levelling(&self, forces: &[[f64; 3]]) -> Vec<[f32; 3]> {
        let multiples = self.solve(forces.iter().map(|&[free, ..]| free).collect());
        let level = |(&[_, up, down], multiple): (&[f64; 3], Option<f64>)| {
            // Where q cannot make up the difference, the two bounds must push equally hard.
            let factor =
                |own: f64| if multiple.is_some() || own == 0.0 { 1.0 } else { up.min(down) / own };
            [multiple.unwrap_or(0.0), factor(up), factor(down)].map(|number| number as f32)
        };
        forces.iter().zip(multiples).map(level).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gram(columns: [[f64; 4]; 2]) -> Gram {
        let mut gram = Gram::new(4, 2, 1.0, 1);
        assert_eq!(gram.probe(), Some(vec![1.0, 0.0, 1.0, 0.0]));
        columns.into_iter().for_each(|column| gram.learn(column.into()));
        assert_eq!(gram.probe(), None);
        gram
    }

    #[test]
    fn coupled_channels_are_levelled_together_and_a_repeated_one_once() {
        let levels =
            gram([[2.0, 1.0, 4.0, 4.0], [1.0, 1.0, 4.0, 4.0]]).solve(vec![5.0, 2.0, 8.0, 8.0]);
        assert_eq!(levels, [Some(3.0), Some(-1.0), Some(2.0), None]);
    }
}
