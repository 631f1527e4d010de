//! Convolution as a weighted sum of shifted copies, along at most three axes.

use std::sync::Arc;

use ndarray::{ArrayView1, ArrayViewD};

use super::blend::{Summand, blend};
use super::kernels::{Kernels, separate};
use super::margin::{Margin, reflect};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::Result;
use crate::operators::map::{CpuProduct, Factor, LinearMap};
use crate::operators::pass::{GpuPass, PassArguments, pass_shader};
use crate::operators::vectors::{Real, TASK};
use crate::platform::threads::Threads;

/// With more taps than this in one pass, the FFT is cheaper.
const MOST_TAPS: usize = 256;

/// A weight, and the layers, rows and columns by which it shifts the array.
type Tap = ([isize; 3], f64);

/// The rows that the CPU blends at once, away from the edges.
const GROUP: usize = 4;

const UNIT: Tap = ([0; 3], 1.0);

/// The product of a kernel that blends whole rows and one that runs along a row. The CPU applies both
/// while the row is in its nearest cache.
#[derive(Clone, Debug)]
struct Term {
    across: Vec<Tap>,
    along: Vec<Tap>,
}

/// One pass over memory: each kernel's factor, as a sum of terms.
#[derive(Clone, Debug)]
pub(super) struct Stage(Arc<[Vec<Term>]>);

/// The passes that apply `kernels`, unless there are too many taps or axes.
pub(super) fn stages(kernels: &Kernels) -> Option<Vec<Stage>> {
    let missing = 3usize.checked_sub(kernels.radii().count())?;
    let volumes: Vec<ArrayViewD<'_, f64>> = kernels
        .each()
        .map(|kernel| (0..missing).fold(kernel, |kernel, _| kernel.insert_axis(ndarray::Axis(0))))
        .collect();
    let Some(lines) = volumes.iter().map(separate).collect::<Option<Vec<_>>>() else {
        let few = |k: &ArrayViewD<'_, f64>| k.iter().filter(|&&k| k != 0.0).count() <= MOST_TAPS;
        return volumes.iter().all(few).then(|| vec![Stage(volumes.iter().map(by_rows).collect())]);
    };
    let stage = |across: usize, along: bool| {
        let term = |lines: &Vec<ndarray::Array1<f64>>| Term {
            across: taps(lines[across].view(), across),
            along: if along { taps(lines[2].view(), 2) } else { vec![UNIT] },
        };
        Stage(lines.iter().map(|lines| vec![term(lines)]).collect())
    };
    let widths = volumes[0].shape();
    widths.iter().all(|&width| width <= MOST_TAPS).then(|| match widths {
        [1, ..] => vec![stage(1, true)],
        [_, 1, _] => vec![stage(0, true)],
        _ => vec![stage(0, false), stage(1, true)],
    })
}

/// The taps of a kernel along one `axis`.
fn taps(line: ArrayView1<'_, f64>, axis: usize) -> Vec<Tap> {
    let tap = |(index, &weight): (usize, &f64)| {
        let mut shift = [0; 3];
        shift[axis] = index as isize - (line.len() / 2) as isize;
        (weight != 0.0).then_some((shift, weight))
    };
    line.iter().enumerate().filter_map(tap).collect()
}

/// Any kernel, with a term for each of its rows.
fn by_rows(kernel: &ArrayViewD<'_, f64>) -> Vec<Term> {
    let [layers, rows] = [0, 1].map(|axis| kernel.shape()[axis] as isize);
    let terms = (0..).zip(kernel.rows()).map(|(index, row): (isize, _)| Term {
        across: vec![([index / rows - layers / 2, index % rows - rows / 2, 0], 1.0)],
        along: taps(row, 2),
    });
    terms.filter(|term| !term.along.is_empty()).collect()
}

impl Stage {
    pub fn on(&self, channels: usize, extent: &[usize]) -> Factor {
        let mut padded = [1; 3];
        padded[3 - extent.len()..].copy_from_slice(extent);
        Arc::new(Direct { channels, extent: padded, kernels: self.0.clone(), adjoint: false })
    }
}

#[derive(Clone, Debug)]
struct Direct {
    channels: usize,
    extent: [usize; 3],
    kernels: Arc<[Vec<Term>]>,
    adjoint: bool,
}

impl LinearMap for Direct {
    fn shape(&self) -> [usize; 2] {
        [self.channels * self.extent.iter().product::<usize>(); 2]
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { adjoint: !self.adjoint, ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let direct = self.clone();
        Ok(Box::new(move |threads, to, from| direct.convolve(threads, to, from)))
    }

    /// A GPU takes the two factors of a single term in a pass each, and other kernels tap by tap.
    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let each = |taps: &dyn Fn(&[Term]) -> Vec<Tap>| -> Vec<Vec<Tap>> {
            self.kernels.iter().map(|terms| taps(terms)).collect()
        };
        let both = |terms: &Vec<Term>| matches!(&terms[..], [term] if term.across.len() > 1 && term.along.len() > 1);
        let passes =
            if self.kernels.iter().all(|terms| terms.len() == 1) && self.kernels.iter().any(both) {
                vec![each(&|terms| terms[0].across.clone()), each(&|terms| terms[0].along.clone())]
            } else {
                vec![each(&|terms| terms.iter().flat_map(Term::multiplied_out).collect())]
            };
        passes.iter().map(|kernels| self.pass(gpu, kernels)).collect()
    }
}

impl Term {
    fn multiplied_out(&self) -> impl Iterator<Item = Tap> {
        self.across.iter().flat_map(|&([layer, row, _], first)| {
            self.along.iter().map(move |&(shift, second)| ([layer, row, shift[2]], first * second))
        })
    }
}

impl Direct {
    fn pass(&self, gpu: &Gpu, kernels: &[Vec<Tap>]) -> Result<GpuPass> {
        let count = kernels.iter().map(Vec::len).max().unwrap_or(0);
        let (mut table, mut radii) = (Vec::new(), [0; 3]);
        for taps in kernels {
            for index in 0..count {
                let (shift, weight) = taps.get(index).copied().unwrap_or_default();
                radii = std::array::from_fn(|axis| shift[axis].unsigned_abs().max(radii[axis]));
                table.extend(shift.map(|shift| shift as u32));
                table.push((weight as f32).to_bits());
            }
        }
        let ([layers, rows, columns], len) = (self.extent, self.shape()[0]);
        Ok(GpuPass {
            kernel: gpu.kernel(&shader(self.adjoint))?,
            arguments: PassArguments {
                strides: [radii[0], radii[1], radii[2], kernels.len()].map(|n| n as u32),
                ..PassArguments::new(len, [layers, rows, columns, count], 1.0)
            },
            tables: vec![gpu.buffer_of("a kernel", &table)?],
            rows: len,
            rest: Vec::new(),
        })
    }

    /// The indices along `axis` that a tap with this `shift` reads for `index`. In the adjoint a tap
    /// points the other way, except into a reversed copy of the array.
    fn sources(&self, axis: usize, index: usize, shift: isize) -> [Option<usize>; 2] {
        let [(behind, reversed), (ahead, turned)] =
            [-shift, shift].map(|shift| reflect(index as isize + shift, self.extent[axis]));
        [(!self.adjoint || reversed).then_some(behind), (self.adjoint && !turned).then_some(ahead)]
    }

    /// The rows that `term` blends into row `index` of the whole vector.
    fn blended<T: Real>(&self, term: &Term, index: usize, summands: &mut Vec<Summand<T, 1>>) {
        let [layers, rows, len] = self.extent;
        let (channel, layer, row) = (index / rows / layers, index / rows % layers, index % rows);
        summands.clear();
        for &(shift, weight) in &term.across {
            for layer in self.sources(0, layer, shift[0]).into_iter().flatten() {
                for row in self.sources(1, row, shift[1]).into_iter().flatten() {
                    summands
                        .push(([T::of(weight)], ((channel * layers + layer) * rows + row) * len));
                }
            }
        }
    }

    /// If `terms` blend rows that follow each other in memory: their weights in a group of rows, from
    /// a radius before it to a radius after it.
    fn grouped<T: Real>(&self, terms: &[Term]) -> Option<Vec<Summand<T, GROUP>>> {
        let ([Term { across, .. }], axis) = (terms, usize::from(self.extent[1] > 1)) else {
            return None;
        };
        let radius = across.iter().map(|(shift, _)| shift[axis].unsigned_abs()).max()?;
        let starts = (0..2 * radius + GROUP).map(|row| row * self.extent[2]);
        let mut summands: Vec<_> = starts.map(|start| ([T::zero(); GROUP], start)).collect();
        for &(shift, weight) in across {
            let first = radius.wrapping_add_signed(self.direction() * shift[axis]);
            (0..GROUP).for_each(|row| summands[first + row].0[row] = T::of(weight));
        }
        (across.len() > 1 && across.iter().all(|(shift, _)| shift[1 - axis] == 0))
            .then_some(summands)
    }

    /// Which way a tap points, away from the edges.
    fn direction(&self) -> isize {
        if self.adjoint { 1 } else { -1 }
    }

    fn convolve<T: Real>(&self, threads: &Threads, to: &mut [T], from: &[T]) {
        let [layers, rows, len] = self.extent;
        let terms = self.kernels.iter().flatten();
        let shifts = terms.flat_map(|term| &term.along).map(|(shift, _)| shift[2].unsigned_abs());
        let margin = Margin { len, radius: shifts.max().unwrap_or(0), adjoint: self.adjoint };
        // The adjoint also computes the margins, so it reads a radius beyond them.
        let beyond = if self.adjoint { margin.radius } else { 0 };
        let (pitch, batch) =
            (margin.extended() + 2 * beyond, (TASK / len).next_multiple_of(GROUP).max(GROUP));
        let inner = beyond + margin.radius..beyond + margin.radius + len;
        let run = if rows > 1 { rows } else { layers };
        for (channel, to) in to.chunks_mut(layers * rows * len).enumerate() {
            let terms = &self.kernels[channel % self.kernels.len()];
            let (grouped, mut along) = (self.grouped::<T>(terms), Vec::new());
            for (term, start) in terms.iter().zip((margin.radius..).step_by(pitch)) {
                along.extend(term.along.iter().map(|&([.., shift], weight)| {
                    ([T::of(weight)], start.wrapping_add_signed(self.direction() * shift))
                }));
            }
            // Extends the lines of one row, and filters along them.
            let finish = |to: &mut [T], lines: &mut [T], whole: &mut Vec<T>| {
                lines.chunks_mut(pitch).for_each(|line| margin.extend(&mut line[beyond..]));
                if !self.adjoint {
                    return blend([to], lines, &along);
                }
                whole.resize(margin.extended(), T::zero());
                blend([whole], lines, &along);
                to.copy_from_slice(margin.restrict(whole));
            };
            let tasks = to.chunks_mut(batch * len).enumerate();
            threads.for_each_with(tasks, |[lines, whole]: &mut [Vec<T>; 2], (task, to)| {
                let (mut summands, first) = (Vec::new(), channel * layers * rows + task * batch);
                lines.resize(terms.len().max(GROUP.min(layers * rows)) * pitch, T::zero());
                for (index, to) in (first..).step_by(GROUP).zip(to.chunks_mut(GROUP * len)) {
                    if let Some(grouped) = &grouped
                        && let radius = (grouped.len() - GROUP) / 2
                        && index % run >= radius
                        && index % run + GROUP + radius <= run
                    {
                        let mut each = lines.chunks_mut(pitch).map(|line| &mut line[inner.clone()]);
                        let group = std::array::from_fn(|_| each.next().unwrap_or_default());
                        blend(group, &from[(index - radius) * len..], grouped);
                        for (to, line) in to.chunks_mut(len).zip(lines.chunks_mut(pitch)) {
                            finish(to, line, whole);
                        }
                        continue;
                    }
                    for (index, to) in (index..).zip(to.chunks_mut(len)) {
                        for (term, line) in terms.iter().zip(lines.chunks_mut(pitch)) {
                            self.blended(term, index, &mut summands);
                            blend([&mut line[inner.clone()]], from, &summands);
                        }
                        finish(to, &mut lines[..terms.len().max(1) * pitch], whole);
                    }
                }
            });
        }
    }
}

pub(crate) fn shader(adjoint: bool) -> Shader {
    let constant = format!("const ADJOINT = {adjoint};");
    pass_shader("convolution", &[&constant, wgsl!("operators/convolution")], 1)
}
