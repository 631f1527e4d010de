//! Maps the user's array to a grid's layers, rows and columns.

use super::planes::{Plane, Planes};
use super::{Grid, LANES, Run};
use crate::data::axes::{ArrayAxis, Axes};
use crate::data::source::{SampleFormat, Sink, Source};
use crate::error::Result;
use crate::imaging::model::extensions::Extensions;
use crate::imaging::model::regulariser::Regulariser;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    /// Along layers, rows and columns.
    pub axes: [ArrayAxis; 3],
    pub channel: ArrayAxis,
    pub extensions: Extensions,
}

impl Layout {
    /// Layers run along the longer of a volume's two slow axes, so that a thin stack still cuts
    /// into many small slabs.
    pub fn new(axes: &Axes) -> Self {
        let mut layout = Self::in_order(axes);
        if layout.axes[1].len > layout.axes[0].len {
            layout.axes.swap(0, 1);
        }
        layout
    }

    /// The layout whose pixels come in the array's own order.
    pub fn in_order(Axes { spatial, channel }: &Axes) -> Self {
        let axes = match spatial[..] {
            [z, y, x] => [z, y, x],
            [y, x] => [y, ArrayAxis::SINGLE, x],
            [x] => [ArrayAxis::SINGLE, ArrayAxis::SINGLE, x],
            _ => [ArrayAxis::SINGLE; 3],
        };
        Self { axes, channel: *channel, extensions: Extensions::default() }
    }

    /// With the planes that `regulariser` needs.
    pub fn extended(self, regulariser: &Regulariser) -> Self {
        Self { extensions: regulariser.extensions(self.channel.len), ..self }
    }

    /// The layout of an array on the same pixels, with `channels` along a last axis.
    pub fn with_channels(axes: &Axes, channels: usize) -> Self {
        let mut spatial = axes.spatial.clone();
        let mut stride = channels as u64;
        for axis in spatial.iter_mut().rev() {
            axis.stride = stride;
            stride *= axis.len as u64;
        }
        Self::new(&Axes { spatial, channel: ArrayAxis { len: channels, ..ArrayAxis::SINGLE } })
    }

    /// Whether a spatial `axis` runs along layers (0), rows (1) or columns (2).
    pub fn place(&self, axis: &ArrayAxis) -> usize {
        self.axes.iter().position(|own| own.len > 1 && own.stride == axis.stride).unwrap_or(2)
    }

    /// What the user calls the layers, rows and columns. An axis of length 1 has no name.
    pub fn names(&self) -> [&'static str; 3] {
        let long = || self.axes.iter().filter(|axis| axis.len > 1);
        let names = if long().count() == 1 { ["sample"; 3] } else { ["column", "row", "slice"] };
        self.axes.map(|own| match own.len {
            1 => "",
            _ => names[long().filter(|other| other.stride < own.stride).count()],
        })
    }

    pub fn grid(&self) -> Grid {
        Grid {
            inverse_spacing: self.axes.map(|axis| (1.0 / axis.spacing) as f32),
            channels: self.channel.len,
            extent: self.axes.map(|axis| axis.len),
            planes: Planes::new(self.axes[1].len > 1, self.extensions),
            extensions: self.extensions,
        }
    }

    /// In the samples of `run`, the distances between columns and between channels.
    pub fn strides(&self, run: &Run) -> [usize; 2] {
        if self.axes[2].stride > 1 { [self.channel.len, 1] } else { [1, run.columns.len()] }
    }

    /// Passes `visit` the channel of each sample of `run`, its position among those samples, and the
    /// position of its `plane` among the run's cells.
    pub fn each_sample(&self, run: &Run, plane: Plane, mut visit: impl FnMut(usize, usize, usize)) {
        let [step, channel_step] = self.strides(run);
        let grid = self.grid();
        let len = run.columns.len();
        for first in (0..len).step_by(LANES) {
            for channel in 0..grid.channels {
                let sample = first * step + channel * channel_step;
                let cell = grid.index(first, channel, plane);
                (0..LANES.min(len - first))
                    .for_each(|lane| visit(channel, sample + lane * step, cell + lane));
            }
        }
    }

    /// Copies one `plane` of the cells of `run` to `samples`, in the order of [`read`](Self::read).
    pub fn gather(&self, run: &Run, plane: Plane, cells: &[f32], samples: &mut Vec<f64>) {
        let grid = self.grid();
        let len = run.columns.len();
        samples.resize(len * grid.channels, 0.0);
        if self.strides(run)[0] > 1 {
            return self.each_sample(run, plane, |_, at, cell| samples[at] = cells[cell].into());
        }
        for (channel, samples) in samples.chunks_mut(len).enumerate() {
            let chunks = cells[grid.index(0, channel, plane)..].chunks(grid.chunk_len());
            let (whole, rest) = samples.as_chunks_mut::<LANES>();
            for (samples, lanes) in whole.iter_mut().zip(chunks.clone()) {
                let lanes = &lanes[..LANES];
                *samples = std::array::from_fn(|lane| lanes[lane].into());
            }
            let last = { chunks }.nth(len / LANES).unwrap_or_default();
            rest.iter_mut().zip(last).for_each(|(sample, &value)| *sample = value.into());
        }
    }

    /// The samples of `run` lie in contiguous pieces: their starts, and their common length.
    fn pieces(&self, run: &Run) -> (impl Iterator<Item = u64> + use<>, usize) {
        let indices = [run.layer, run.row, run.columns.start];
        let first: u64 =
            indices.iter().zip(self.axes).map(|(&index, axis)| index as u64 * axis.stride).sum();
        ((first..).step_by(self.channel.stride as usize), run.columns.len() * self.strides(run)[0])
    }

    pub fn read(&self, source: &dyn Source, run: &Run, samples: &mut Vec<f64>) -> Result<()> {
        samples.resize(run.columns.len() * self.channel.len, 0.0);
        let (starts, len) = self.pieces(run);
        samples.chunks_mut(len).zip(starts).try_for_each(|(piece, start)| source.read(start, piece))
    }

    /// The same in the source's own `format`.
    pub fn read_native(
        &self,
        source: &dyn Source,
        run: &Run,
        format: SampleFormat,
        bytes: &mut [u8],
    ) -> Result<()> {
        let (starts, len) = self.pieces(run);
        let pieces = bytes.chunks_mut(len * format.bytes());
        pieces.zip(starts).try_for_each(|(piece, start)| source.read_native(start, piece))
    }

    pub fn write(&self, sink: &dyn Sink, run: &Run, samples: &[f64]) -> Result<()> {
        let (starts, len) = self.pieces(run);
        samples.chunks(len).zip(starts).try_for_each(|(piece, start)| sink.write(start, piece))
    }

    /// The same for samples that are in the sink's own `format`.
    pub fn write_stored(
        &self,
        sink: &dyn Sink,
        run: &Run,
        format: SampleFormat,
        bytes: &[u8],
    ) -> Result<()> {
        let (starts, len) = self.pieces(run);
        let pieces = bytes.chunks(len * format.bytes());
        pieces.zip(starts).try_for_each(|(piece, start)| sink.write_stored(start, piece))
    }
}
