//! The user's arrays, and how their axes correspond.

use ndarray::{Array4, ArrayD, ArrayViewD, Axis, Zip};
use num_complex::Complex32;

use super::kspace::KSpace;
use super::trajectory::{Trajectory, long_axes};
use super::whitening::Whitening;
use crate::error::Argument::{Maps, Mask, NoiseScan};
use crate::error::{Error, Result, ensure};
use crate::platform::threads::Threads;

/// What the user has given, as it was given.
#[derive(Clone, Debug, Default)]
pub(super) struct Arrays {
    pub kspace: ArrayD<Complex32>,
    pub coil_axis: Option<usize>,
    pub maps: Option<ArrayD<Complex32>>,
    pub map_sets: Option<usize>,
    pub mask: Option<ArrayD<bool>>,
    pub trajectory: Option<ArrayD<f64>>,
    pub size: Option<Vec<usize>>,
    pub noise_scan: Option<ArrayD<Complex32>>,
}

/// Those arrays, once the coil axis is known to be one of k-space's.
pub(super) struct Inputs<'a> {
    pub arrays: &'a Arrays,
    has_slices: bool,
    /// The shape of k-space without its coils.
    samples: Vec<usize>,
    pub slices: usize,
    pub coils: usize,
}

/// Without the axes of length 1 after the first `kept`.
fn squeezed<T>(mut array: ArrayViewD<'_, T>, kept: usize) -> ArrayViewD<'_, T> {
    for axis in (kept..array.ndim()).rev().map(Axis) {
        if array.len_of(axis) == 1 {
            array.index_axis_inplace(axis, 0);
        }
    }
    array
}

impl<'a> Inputs<'a> {
    pub fn new(arrays: &'a Arrays, has_slices: bool) -> Result<Self> {
        let mut samples = arrays.kspace.shape().to_vec();
        let first = usize::from(has_slices);
        let mut coils = 1;
        if let Some(axis) = arrays.coil_axis {
            ensure!(
                (first..samples.len()).contains(&axis),
                "the coil axis is {axis}, but k-space has shape {samples:?}; count axes from 0, and leave the first to any slices"
            );
            coils = samples.remove(axis);
        }
        ensure!(
            samples.len() >= first
                && (arrays.trajectory.is_some() || long_axes(&samples[first..]).len() <= 3),
            "k-space of shape {:?} has more than 3 spatial axes; name its coils with `coil_axis`",
            arrays.kspace.shape()
        );
        Ok(Self { arrays, has_slices, slices: samples[..first].iter().product(), samples, coils })
    }

    /// The axes longer than 1 of one coil's samples in one slice.
    fn long_samples(&self) -> Vec<usize> {
        long_axes(&self.samples[usize::from(self.has_slices)..])
    }

    pub fn trajectory(&self) -> Result<Option<Trajectory>> {
        let Arrays { trajectory, size, .. } = self.arrays;
        let Some(array) = trajectory else {
            ensure!(
                size.as_ref().is_none_or(|size| long_axes(size) == self.long_samples()),
                "a Cartesian image has the shape of its k-space; leave out `size`, or give the `trajectory`"
            );
            return Ok(None);
        };
        let samples = self.long_samples();
        let trajectory =
            |size: Option<&[usize]>| Trajectory::new(array, self.slices, &samples, size);
        let Some(of_maps) = self.size_of_maps().filter(|_| size.is_none()) else {
            return trajectory(size.as_deref()).map(Some);
        };
        // Each slice may have maps of its own.
        let of_one = || of_maps.strip_prefix(&[self.slices]).map(|rest| trajectory(Some(rest)));
        trajectory(Some(&of_maps)).or_else(|error| of_one().unwrap_or(Err(error))).map(Some)
    }

    /// The shape of the result.
    pub fn shape(&self, trajectory: Option<&Trajectory>) -> Vec<usize> {
        let first = usize::from(self.has_slices);
        trajectory.map_or(self.samples.clone(), |own| [&self.samples[..first], &own.shape].concat())
    }

    /// An array in the shape of k-space, as slices, coils and the axes longer than 1.
    fn arranged<'v, T>(&self, array: ArrayViewD<'v, T>) -> ArrayViewD<'v, T> {
        let array = if self.has_slices { array } else { array.insert_axis(Axis(0)) };
        let Some(axis) = self.arrays.coil_axis.map(|axis| axis + usize::from(!self.has_slices))
        else {
            return squeezed(array.insert_axis(Axis(1)), 2);
        };
        let mut order: Vec<usize> = (0..array.ndim()).collect();
        order[1..=axis].rotate_right(1);
        squeezed(array.permuted_axes(order), 2)
    }

    /// That of one slice, given which samples are [`measured`](Self::measured).
    pub fn kspace(&self, slice: usize, measured: &'a ArrayD<bool>) -> KSpace<'a> {
        let samples = self.arranged(self.arrays.kspace.view()).index_axis_move(Axis(0), slice);
        let samples = if samples.is_standard_layout() {
            samples.into()
        } else {
            samples.as_standard_layout().into_owned().into()
        };
        KSpace { samples, measured: measured.index_axis(Axis(0), slice) }
    }

    /// The user's maps as `[set][slice][coil][pixel]`, with one slice if all share them. The image has these long axes.
    pub fn maps(&self, image: &[usize]) -> Result<Option<Array4<Complex32>>> {
        let Some(maps) = &self.arrays.maps else { return Ok(None) };
        let sets = self.arrays.map_sets.unwrap_or(1);
        let (before, after) = image.split_at(self.axes_before_coils().min(image.len()));
        let shape = |slices: usize| [&[sets, slices], before, &[self.coils], after].concat();
        let Some(slices) = [self.slices, 1]
            .into_iter()
            .find(|&own| long_axes(&shape(own)) == long_axes(maps.shape()))
        else {
            return Err(Error::Invalid(format!(
                "{Maps} have shape {:?} but should have {:?}; give one map per coil, with the axes in the order of k-space, and any `map_sets` first",
                maps.shape(),
                long_axes(&shape(1))
            )));
        };
        let [before, after] = [before, after].map(|axes| axes.iter().product::<usize>());
        let maps =
            maps.to_shape((sets, slices, before, self.coils, after)).expect("the lengths agree");
        let maps = maps.permuted_axes([0, 1, 3, 2, 4]);
        Ok(Some(
            maps.to_shape((sets, slices, self.coils, before * after))
                .expect("the lengths agree")
                .into_owned(),
        ))
    }

    /// How many of the image's long axes come before the coils in the maps. Along a trajectory that is none or all.
    fn axes_before_coils(&self) -> usize {
        let first = usize::from(self.has_slices);
        let count = long_axes(&self.samples[first..self.arrays.coil_axis.unwrap_or(first)]).len();
        if self.arrays.trajectory.is_some() && count > 0 { usize::MAX } else { count }
    }

    /// The long axes of the user's maps, without their sets and coils.
    fn size_of_maps(&self) -> Option<Vec<usize>> {
        let mut axes = long_axes(self.arrays.maps.as_ref()?.shape());
        if self.arrays.map_sets.is_some_and(|sets| sets > 1) && !axes.is_empty() {
            axes.remove(0);
        }
        let is_coils = |&len: &usize| len == self.coils;
        let coils = if self.axes_before_coils() > 0 {
            axes.iter().rposition(is_coils)
        } else {
            axes.iter().position(is_coils)
        };
        Some((0..axes.len()).filter(|&axis| Some(axis) != coils).map(|axis| axes[axis]).collect())
    }

    /// From the user's noise scan. Its coils are along the same axis as those of k-space, or else along the first that is as long.
    pub fn whitening(&self, threads: &Threads) -> Result<Option<Whitening>> {
        let Some(scan) = &self.arrays.noise_scan else { return Ok(None) };
        let scan = scan.view().insert_axis(Axis(scan.ndim()));
        let mut axes = self.arrays.coil_axis.into_iter().chain(0..scan.ndim());
        let Some(axis) = axes.find(|&axis| scan.shape().get(axis) == Some(&self.coils)) else {
            return Err(Error::Invalid(format!(
                "{NoiseScan} has shape {:?}, but k-space has {} coils; give samples of each, and check `coil_axis`",
                &scan.shape()[..scan.ndim() - 1],
                self.coils
            )));
        };
        let count = scan.len() / self.coils;
        ensure!(
            count >= 2 * self.coils,
            "{NoiseScan} has {count} samples of each coil; give at least {}, as measured and not their covariance",
            2 * self.coils
        );
        let mut order = Vec::from_iter(0..scan.ndim());
        order[..=axis].rotate_right(1);
        let samples = scan.permuted_axes(order).iter().copied().collect();
        let samples = ArrayD::from_shape_vec(vec![self.coils, count], samples).expect("it divides");
        let measured = samples.fold_axis(Axis(0), false, |&any, z| any || *z != Complex32::ZERO);
        let noise = KSpace { samples: samples.into(), measured: measured.view() };
        let whitening = Whitening::of_scan(&noise, threads);
        whitening.map(Some).ok_or_else(|| {
            Error::Invalid(format!(
                "{NoiseScan} holds no noise; give what the coils measure without a signal"
            ))
        })
    }

    /// Which samples count, as slices and the axes longer than 1.
    pub fn measured(&self) -> Result<ArrayD<bool>> {
        self.marks().map(|marks| marks.as_standard_layout().into_owned())
    }

    fn marks(&self) -> Result<ArrayD<bool>> {
        let shape = &self.samples[..];
        let kspace = self.arranged(self.arrays.kspace.view());
        let any_coil =
            |marks: ArrayViewD<'_, bool>| marks.fold_axis(Axis(1), false, |&any, &on| any || on);
        let finite = kspace.fold_axis(Axis(1), true, |&all, z| all && z.is_finite());
        let Some(mask) = &self.arrays.mask else {
            return Ok(
                kspace.fold_axis(Axis(1), false, |&any, z| any || *z != Complex32::ZERO) & finite
            );
        };
        // A line of flags goes along the last axis, or else along the only one that is as long.
        let mut along =
            (0..shape.len()).filter(|&axis| shape[axis] == mask.len() && mask.ndim() == 1);
        let after = along
            .next()
            .filter(|_| along.next().is_none())
            .map_or(0, |axis| shape.len() - 1 - axis);
        let line = (0..after).fold(mask.view(), |mask, _| mask.insert_axis(Axis(1)));
        let marks = if let Some(marks) = line.broadcast(shape) {
            marks.to_shape(finite.raw_dim()).expect("the lengths agree").into_owned()
        } else if let Some(marks) = mask.broadcast(self.arrays.kspace.raw_dim()) {
            any_coil(self.arranged(marks))
        } else {
            return Err(Error::Invalid(format!(
                "{Mask} has shape {:?}, which does not broadcast to one coil's {shape:?}; give that shape, or one flag per line",
                mask.shape()
            )));
        };
        Ok(Zip::from(&marks).and(&finite).map_collect(|&on, &finite| on && finite))
    }
}
