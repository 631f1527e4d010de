//! One window of a problem: its data, and the result as that goes by on its way to the sink.

use std::sync::{Mutex, PoisonError};

use ndarray::{Array4, s};

use crate::data::sample_weights::SampleWeights;
use crate::error::Result;
use crate::imaging::backend::streamed::tiling::Block;
use crate::imaging::grid::layout::Layout;
use crate::imaging::grid::{Region, Run, narrow};
use crate::imaging::model::block::{Arrangement, Domain, DualBlock, Huber, Locality, limited};
use crate::operators::product::Product;
use crate::pipeline::form::Form;
use crate::pipeline::part::Part;
use crate::platform::threads::Threads;

/// f and w. Any w that is left out is 1.
type Measurements = (Vec<f32>, Vec<f32>);

/// Arrays of `[channel, layer, row, column]` in the solver's units.
pub(crate) struct Comparison {
    /// That of the data and the residual.
    pub arrangement: Arrangement,
    /// f and √w (Kx − f), which are NaN where nothing was measured.
    pub data: Array4<f32>,
    pub residual: Array4<f32>,
    pub x: Array4<f32>,
}

pub(crate) struct Excerpt {
    pub window: Block,
    layout: Layout,
    /// Those that the result may overwrite are read beforehand.
    measurements: Option<Measurements>,
    x: Mutex<Array4<f32>>,
}

fn zeros(layout: &Layout, region: &Region) -> Array4<f32> {
    Array4::zeros((layout.channel.len, region[0].len(), region[1].len(), region[2].len()))
}

/// Every row of a `region`.
pub(crate) fn runs(region: &Region) -> impl Iterator<Item = Run> {
    let [layers, rows, columns] = region;
    layers.clone().flat_map(move |layer| {
        rows.clone().map(move |row| Run { layer, row, columns: columns.clone() })
    })
}

/// Copies what lies in `region` of `run` to `values`, which hold that region. `sample` gives the value at a position
/// among those of the run.
fn copy(
    layout: &Layout,
    region: &Region,
    values: &mut Array4<f32>,
    run: &Run,
    sample: impl Fn(usize) -> f32,
) {
    let [step, channel_step] = layout.strides(run);
    let columns = run.columns.start.max(region[2].start)..run.columns.end.min(region[2].end);
    let (_, layers, rows, len) = values.dim();
    let line = (run.layer - region[0].start) * rows + run.row - region[1].start;
    let channels = values.as_slice_mut().unwrap_or_default().chunks_mut(layers * rows * len);
    for (channel, values) in channels.enumerate() {
        for column in columns.clone() {
            values[line * len + column - region[2].start] =
                sample(channel * channel_step + (column - run.columns.start) * step);
        }
    }
}

fn read_block(
    block: &dyn DualBlock,
    region: &Region,
    len: usize,
    threads: &Threads,
) -> Result<Measurements> {
    let mut f = vec![0.0; len];
    let mut w = vec![0.0; if block.is_weighted() { len } else { 0 }];
    block.read(threads, region, &mut f, &mut w).map(|()| (f, w))
}

fn read_pointwise(part: &Part<'_>, form: &Form<'_>, region: &Region) -> Result<Measurements> {
    let layout = &form.unknown.layout;
    let mut f = zeros(layout, region);
    let mut w = part.sample_weights.map(|given| (given, zeros(layout, region)));
    let mut samples = Vec::new();
    for run in runs(region) {
        layout.read(part.source, &run, &mut samples)?;
        let datum = |value: f64| {
            if value.is_finite() { narrow(form.unknown.scale.to_solver(value)) } else { f32::NAN }
        };
        copy(layout, region, &mut f, &run, |at| datum(samples[at]));
        if let Some((SampleWeights { source, levels }, w)) = &mut w {
            layout.read(*source, &run, &mut samples)?;
            copy(layout, region, w, &run, |at| levels.relative(samples[at]));
        }
    }
    let flat = |values: Array4<f32>| values.into_raw_vec_and_offset().0;
    Ok((flat(f), w.map_or(Vec::new(), |(_, w)| flat(w))))
}

impl Excerpt {
    /// It must be taken before the solve.
    pub fn new(form: &Form<'_>, window: Block, threads: &Threads) -> Result<Self> {
        let measurements = match (form.model.block.as_deref(), form.data) {
            (Some(block), _) if matches!(block.locality(), Locality::Samples(_)) => {
                let len = form.model.grid.part(&window.held).samples() as usize;
                Some(read_block(block, &window.held, len, threads)?)
            }
            (None, Some((part, _))) => Some(read_pointwise(part, form, &window.held)?),
            _ => None,
        };
        let layout = form.unknown.layout;
        Ok(Self { x: zeros(&layout, &window.held).into(), window, layout, measurements })
    }

    /// Takes its share of `run`. `x` gives the result in the solver's units, at a position among the run's samples.
    pub fn take(&self, run: &Run, x: impl Fn(usize) -> f32) {
        let held = &self.window.held;
        if held[0].contains(&run.layer) && held[1].contains(&run.row) {
            copy(
                &self.layout,
                held,
                &mut self.x.lock().unwrap_or_else(PoisonError::into_inner),
                run,
                x,
            );
        }
    }

    /// Compares the result with the data, once all of it has gone by.
    pub fn compare(self, form: &Form<'_>, threads: &Threads) -> Result<Comparison> {
        let Block { core, held } = &self.window;
        let x = self.x.into_inner().unwrap_or_else(PoisonError::into_inner);
        let block = form.model.block.as_deref();
        let operator = block.map(|block| block.operator(held)).transpose()?;
        let (mut data, weights) = match (self.measurements, block.zip(operator.as_ref())) {
            (None, Some((block, operator))) => read_block(block, held, operator.rows(), threads)?,
            (read, _) => read.unwrap_or_default(),
        };
        let image = x.as_slice().unwrap_or_default();
        let mut residual = vec![0.0; data.len()];
        match &operator {
            Some(operator) => Product::new(operator)?.apply(threads, &mut residual, image),
            None => residual.copy_from_slice(image),
        }
        residual.iter_mut().zip(&data).for_each(|(fitted, f)| *fitted -= f);
        if let Some(huber) = block.and_then(|block| block.huber()) {
            let mu = form.model.objective.energy.mu;
            for (misfit, w) in
                residual.iter_mut().zip(&weights).skip(Huber::first(Some(huber), data.len()))
            {
                *misfit = limited(*misfit, mu * w, huber.limit);
            }
        }
        let arrangement = |region: &Region| match block {
            Some(block) => block.arrangement(region),
            None => Arrangement::of_samples(
                Domain::Image,
                &self.layout,
                region,
                form.unknown.scale.scale,
            ),
        };
        let whole = arrangement(held);
        let is_image = matches!(whole.domain, Domain::Image | Domain::Blur { .. });
        for ((residual, f), &w) in residual.iter_mut().zip(&mut data).zip(&weights) {
            let root = if w > 0.0 { w.sqrt() } else { f32::NAN };
            *residual *= root;
            *f *= if is_image && w > 0.0 { 1.0 } else { root };
        }
        if let Some(block) = block {
            block.arrange(threads, held, &mut residual)?;
            block.arrange(threads, held, &mut data)?;
        }

        // Beyond the core, K has mirrored the window instead of seeing the image go on.
        let [layers, rows, columns] = [0, 1, 2]
            .map(|axis| core[axis].start - held[axis].start..core[axis].end - held[axis].start);
        let cropped = |all: Array4<f32>| match core == held {
            true => all,
            false => all
                .slice(s![.., layers.clone(), rows.clone(), columns.clone()])
                .as_standard_layout()
                .into_owned(),
        };
        let shaped = |mut values: Vec<f32>| {
            values.truncate(whole.shape.iter().product());
            cropped(
                Array4::from_shape_vec(whole.shape, values)
                    .expect("the block arranges its own measurements"),
            )
        };
        Ok(Comparison {
            arrangement: arrangement(core),
            data: shaped(data),
            residual: shaped(residual),
            x: cropped(x),
        })
    }
}
