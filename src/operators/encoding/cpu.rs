//! An encoding on the CPU. It takes about one coil per thread through all its factors, so that their grids stay in
//! cache, and it does not transform lines that are only padding.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{ArrayViewMut4, s};
use num_complex::Complex;
use rustfft::{Fft, FftDirection, FftPlanner};

use super::gridding::HALO;
use super::grids::{self, Buffers};
use super::sampling::{HELD, Sampling};
use crate::operators::vectors::{Real, vectorised};
use crate::platform::threads::Threads;

/// A task takes about this many points or samples, and spreads into this many rows or layers.
const TASK: usize = 1 << 13;
const SLAB: usize = 32;

pub(super) struct Encoder<T> {
    sampling: Arc<Sampling>,
    /// `[set][coil][pixel]`
    maps: Arc<Vec<Complex<T>>>,
    coils: usize,
    adjoint: bool,
    grid: [usize; 3],
    /// Where the image lies in the grid.
    inside: [Range<usize>; 3],
    /// The points from one row to the next, and those of them that count.
    pitch: usize,
    width: usize,
    /// Where a grid holds each Cartesian sample.
    picks: Vec<u32>,
    /// For each axis that is transformed, and the factor that makes them unitary.
    plans: [Option<Arc<dyn Fft<T>>>; 3],
    scale: T,
}

impl<T: Real> Encoder<T> {
    pub fn new(
        sampling: Arc<Sampling>,
        maps: Arc<Vec<Complex<T>>>,
        coils: usize,
        adjoint: bool,
    ) -> Self {
        let image = sampling.image();
        let grid = sampling.grid();
        let transformed = sampling.transformed();
        let direction = if adjoint { FftDirection::Inverse } else { FftDirection::Forward };
        let mut planner = FftPlanner::new();
        let plans = [0, 1, 2]
            .map(|axis| transformed[axis].then(|| planner.plan_fft(grid[axis], direction)));
        let points: usize = plans.iter().flatten().map(|plan| plan.len()).product();
        let inside = [0, 1, 2].map(|axis| {
            let start = grid[axis] / 2 - image[axis] / 2;
            start..start + image[axis]
        });
        // Without a halo too, that gap keeps the rows out of each other's cache sets.
        let pitch = grid[2] + HALO.min(grid[2]);
        let (width, picks) = match &*sampling {
            Sampling::Cartesian { picks, .. } => {
                let [len, pitch] = [grid[2] as u32, pitch as u32];
                (grid[2], picks.iter().map(|pick| pick / len * pitch + pick % len).collect())
            }
            Sampling::Gridded(_) => (pitch, Vec::new()),
        };
        let scale = T::of((points as f64).sqrt().recip());
        Self { sampling, maps, coils, adjoint, grid, inside, pitch, width, picks, plans, scale }
    }

    /// `grids` is kept between calls, to spare allocations.
    pub fn apply(&self, threads: &Threads, to: &mut [T], from: &[T], grids: &mut Vec<Complex<T>>) {
        let at_once = threads.count().min(HELD / self.points()).clamp(1, self.coils);
        grids.resize(at_once * self.points(), T::zero().into());
        let alone = Threads::new(1);
        let threads = if grids.len() < 2 * TASK { &alone } else { threads };
        let samples = self.sampling.places().len();
        let (re, im) = to.split_at_mut(to.len() / 2);
        let from: [&[T]; 2] = from.split_at(from.len() / 2).into();
        if self.adjoint {
            re.fill(T::zero());
            im.fill(T::zero());
        }
        for first in (0..self.coils).step_by(at_once) {
            let count = at_once.min(self.coils - first);
            let grids = &mut grids[..count * self.points()];
            let own = first * samples..(first + count) * samples;
            if self.adjoint {
                self.spread(threads, grids, from.map(|part| &part[own.clone()]));
                [0, 1].into_iter().for_each(|axis| self.across_rows(threads, grids, axis));
                self.combine(threads, [re, im], grids, first);
            } else {
                self.expand(threads, grids, from, first);
                [1, 0].into_iter().for_each(|axis| self.across_rows(threads, grids, axis));
                self.sample(threads, [&mut re[own.clone()], &mut im[own]], grids);
            }
        }
    }

    /// Those of one coil's grid.
    fn points(&self) -> usize {
        self.grid[0] * self.grid[1] * self.pitch
    }

    fn pixels(&self) -> usize {
        self.inside.iter().map(Range::len).product()
    }

    /// The rows of `grids` that the image lies in, by coil.
    fn rows_inside<'a>(&self, grids: &'a mut [Complex<T>]) -> Vec<Vec<&'a mut [Complex<T>]>> {
        let [layers, rows, _] = &self.inside;
        let of_coil = |grid: &'a mut [Complex<T>]| {
            let layers =
                grid.chunks_mut(self.grid[1] * self.pitch).take(layers.end).skip(layers.start);
            layers
                .flat_map(|layer| layer.chunks_mut(self.pitch).take(rows.end).skip(rows.start))
                .collect()
        };
        grids.chunks_mut(self.points()).map(of_coil).collect()
    }

    fn along_row(&self, row: &mut [Complex<T>], scratch: &mut Vec<Complex<T>>) {
        if let Some(plan) = &self.plans[2] {
            scratch.resize(plan.get_inplace_scratch_len(), T::zero().into());
            plan.process_with_scratch(&mut row[..self.grid[2]], scratch);
        }
    }

    /// Z·S and the transform along rows, for the coils from the `first` on. Rows of padding are left as they are.
    fn expand(
        &self,
        threads: &Threads,
        grids: &mut [Complex<T>],
        [re, im]: [&[T]; 2],
        first: usize,
    ) {
        let columns = &self.inside[2];
        let len = columns.len();
        let pixels = self.pixels();
        let step = TASK.div_ceil(len);
        let mut coils = self.rows_inside(grids);
        let tasks = (first..).zip(&mut coils).flat_map(|(coil, rows)| {
            (0..)
                .step_by(step)
                .zip(rows.chunks_mut(step))
                .map(move |(index, rows)| (coil, index, rows))
        });
        threads.for_each_with(tasks, |[_, scratch]: &mut Buffers<T>, (coil, index, rows)| {
            for (index, row) in (index..).zip(rows) {
                row.fill(T::zero().into());
                for set in 0..re.len() / pixels {
                    let at = set * pixels + index * len;
                    let map = &self.maps[(set * self.coils + coil) * pixels + index * len..][..len];
                    add_product(
                        &mut row[columns.clone()],
                        map,
                        [&re[at..][..len], &im[at..][..len]],
                        self.scale,
                    );
                }
                self.along_row(row, scratch);
                row.copy_within(..self.width - self.grid[2], self.grid[2]);
            }
        });
    }

    /// The adjoint of that, which adds to the images.
    fn combine(
        &self,
        threads: &Threads,
        [re, im]: [&mut [T]; 2],
        grids: &mut [Complex<T>],
        first: usize,
    ) {
        let columns = &self.inside[2];
        let len = columns.len();
        let pixels = self.pixels();
        let step = (pixels / len).div_ceil(4 * threads.count());
        let mut coils = self.rows_inside(grids);
        // A task has some rows of every coil and of every set's image, so the coils are always added in their order.
        let mut coils = Vec::from_iter(coils.iter_mut().map(|rows| rows.chunks_mut(step)));
        let sets = re.chunks_mut(pixels).zip(im.chunks_mut(pixels));
        let mut sets = Vec::from_iter(
            sets.map(|(re, im)| re.chunks_mut(step * len).zip(im.chunks_mut(step * len))),
        );
        let tasks = (0..pixels / len).step_by(step).map(|index| {
            let rows = Vec::from_iter(coils.iter_mut().filter_map(Iterator::next));
            (index, rows, Vec::from_iter(sets.iter_mut().filter_map(Iterator::next)))
        });
        threads.for_each_with(tasks, |[_, scratch]: &mut Buffers<T>, (index, coils, mut sets)| {
            for (coil, rows) in (first..).zip(coils) {
                for (at, row) in (0..).step_by(len).zip(rows) {
                    let (own, halo) = row[..self.width].split_at_mut(self.grid[2]);
                    own.iter_mut().zip(halo).for_each(|(own, halo)| *own += *halo);
                    self.along_row(row, scratch);
                    for (set, (re, im)) in sets.iter_mut().enumerate() {
                        let map = &self.maps
                            [(set * self.coils + coil) * pixels + index * len + at..][..len];
                        add_conjugate_product(
                            [&mut re[at..][..len], &mut im[at..][..len]],
                            map,
                            &row[columns.clone()],
                            self.scale,
                        );
                    }
                }
            }
        });
    }

    /// The transform along the `axis` of layers (0) or of rows (1).
    fn across_rows(&self, threads: &Threads, grids: &mut [Complex<T>], axis: usize) {
        let Some(plan) = &self.plans[axis] else { return };
        let shape = [grids.len() / self.points(), self.grid[0], self.grid[1], self.pitch];
        let grids = ArrayViewMut4::from_shape(shape, grids).expect("the grids are whole");
        let layers = if axis == 0 { 0..self.grid[0] } else { self.inside[0].clone() };
        let mut spans = [self.inside[axis].clone(), 0..self.grid[axis]];
        if self.adjoint {
            spans.reverse();
        }
        grids::transform(
            threads,
            &**plan,
            grids.slice_move(s![.., layers, .., ..self.width]),
            1 + axis,
            spans,
        );
    }

    /// G
    fn sample(&self, threads: &Threads, [re, im]: [&mut [T]; 2], grids: &[Complex<T>]) {
        let samples = self.sampling.places().len();
        let coils =
            re.chunks_mut(samples).zip(im.chunks_mut(samples)).zip(grids.chunks(self.points()));
        let tasks = coils.flat_map(|((re, im), grid)| {
            (0..)
                .step_by(TASK)
                .zip(re.chunks_mut(TASK).zip(im.chunks_mut(TASK)))
                .map(move |task| (task, grid))
        });
        threads.for_each(tasks, |((first, (re, im)), grid)| match &*self.sampling {
            Sampling::Gridded(gridding) => gridding.interpolate([re, im], first, grid),
            Sampling::Cartesian { .. } => {
                for ((re, im), &pick) in re.iter_mut().zip(im).zip(&self.picks[first..]) {
                    Complex { re: *re, im: *im } = grid[pick as usize];
                }
            }
        });
    }

    /// Gᵀ
    fn spread(&self, threads: &Threads, grids: &mut [Complex<T>], parts: [&[T]; 2]) {
        let samples = self.sampling.places().len();
        let rows = match &*self.sampling {
            Sampling::Gridded(gridding) => SLAB * gridding.slab_step(),
            Sampling::Cartesian { .. } => TASK.div_ceil(self.pitch),
        };
        let tasks = grids.chunks_mut(self.points()).enumerate().flat_map(|(coil, grid)| {
            (0..)
                .step_by(rows)
                .zip(grid.chunks_mut(rows * self.pitch))
                .map(move |task| (coil, task))
        });
        threads.for_each(tasks, |(coil, (first, slab))| {
            let [re, im] = parts.map(|part| &part[coil * samples..][..samples]);
            slab.fill(T::zero().into());
            if let Sampling::Gridded(gridding) = &*self.sampling {
                return gridding.spread(slab, first, [re, im]);
            }
            let start = first * self.pitch;
            let [from, to] = [start, start + slab.len()]
                .map(|end| self.picks.partition_point(|&pick| (pick as usize) < end));
            for ((&pick, &re), &im) in self.picks[from..to].iter().zip(&re[from..]).zip(&im[from..])
            {
                slab[pick as usize - start] = Complex::new(re, im);
            }
        });
    }
}

/// to ← to + scale·map·x
fn add_product<T: Real>(to: &mut [Complex<T>], map: &[Complex<T>], [re, im]: [&[T]; 2], scale: T) {
    vectorised(
        #[inline(always)]
        move || {
            for (((to, map), &re), &im) in to.iter_mut().zip(map).zip(re).zip(im) {
                *to += map * Complex::new(scale * re, scale * im);
            }
        },
    );
}

/// x ← x + scale·conj(map)·from
fn add_conjugate_product<T: Real>(
    [re, im]: [&mut [T]; 2],
    map: &[Complex<T>],
    from: &[Complex<T>],
    scale: T,
) {
    vectorised(
        #[inline(always)]
        move || {
            for (((re, im), map), from) in re.iter_mut().zip(im).zip(map).zip(from) {
                *re += scale * (map.re * from.re + map.im * from.im);
                *im += scale * (map.re * from.im - map.im * from.re);
            }
        },
    );
}
