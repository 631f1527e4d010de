//! The methods that the problems whose unknown is an image have in common.

/// Writes `options`, and a method for each of the named options. The [`ImageOptions`](crate::ImageOptions) are the
/// field in brackets.
macro_rules! setters {
    ($field:tt: $($name:ident),*) => {
        $(setters!(@$name $field);)*
        setters!(@options $field);
    };
    (@options [$($field:tt)+]) => {
        /// Replaces all the options.
        pub fn options(mut self, options: $crate::pipeline::options::ImageOptions) -> Self {
            self.$($field)+ = options;
            self
        }
    };
    (@set [$($field:tt)+] $name:ident($($argument:ident: $type:ty),*) = $value:expr, $doc:literal) => {
        #[doc = $doc]
        pub fn $name(mut self, $($argument: $type),*) -> Self {
            self.$($field)+.$name = $value;
            self
        }
    };
    (@mu $field:tt) => {
        setters!(@set $field mu(mu: f64) = Some(mu),
            "Sets the weight μ of the data term, in the data's units. A smaller one smooths more.");
    };
    (@strength $field:tt) => {
        setters!(@set $field strength(strength: f64) = Some(strength),
            "Divides the weight by `strength`, so that 2 smooths twice as hard as the default.");
    };
    (@noise $field:tt) => {
        setters!(@set $field noise(deviation: f64) = Some(deviation),
            "Gives the deviation of the noise on each real number of the data, for the choice of weight.");
    };
    (@noise_model $field:tt) => {
        setters!(@set $field noise_model(model: $crate::pipeline::options::NoiseModel) = model,
            "Chooses how the noise depends on the brightness.");
    };
    (@curvature $field:tt) => {
        setters!(@set $field curvature(share: f64) = share,
            "Sets the share of second derivatives: see [`ImageOptions`](crate::ImageOptions::curvature).");
    };
    (@tv $field:tt) => {
        setters!(@set $field tv(tv: $crate::imaging::model::regulariser::Tv) = tv,
            "Chooses the norm across axes.");
    };
    (@spacing $field:tt) => {
        setters!(@set $field spacing(spacing: &[f64]) = Some(spacing.to_vec()),
            "Sets the distance between samples along each spatial axis, the slowest first.");
    };
    (@channel_axis $field:tt) => {
        setters!(@set $field channel_axis(axis: usize) = Some(axis),
            "Names the axis that holds channels. All other axes are spatial.");
    };
    (@channels $field:tt) => {
        setters!(@set $field channels(channels: $crate::imaging::model::regulariser::Channels) = Some(channels),
            "Chooses whether channels share their edges.");
    };
    (@bounds $field:tt) => {
        setters!(@set $field bounds(low: f64, high: f64) = Some([low, high]),
            "Keeps x between `low` and `high`, either of which may be infinite.");
    };
    (@pixel_size $field:tt) => {
        setters!(@set $field pixel_size(microns: &[f64]) = Some(microns.to_vec()),
            "States the image's [pixel size](crate::ImageOptions::pixel_size), in micrometres.");
    };
    (@flatten $field:tt) => {
        setters!(@set $field flatten() = true,
            "Removes smooth, uneven lighting first, keeping the median. The levels are those of what is left.");
    };
}
pub(crate) use setters;

/// Writes `solve` and `solve_into` for a problem with a real result, and lets a [`Solver`](crate::Solver) take it.
/// It needs the methods `shape` and `restore`, or a field that has them.
macro_rules! image_problem {
    ($problem:ty $(, $field:tt)?) => {
        const _: () = {
            use $crate::data::source::Sink;
            use $crate::device::Device;
            use $crate::error::Result;
            use $crate::pipeline::solver::{ImageProblem, Problem, Sealed, Solution, Solver, collect};
            use $crate::platform::waiting::Task;
            use $crate::solver::report::Report;

            impl $problem {
                /// Solves with the default settings. A [`Solver`] takes others.
                pub fn solve(&self, device: &Device) -> Result<Solution> {
                    Solver::new(device).solve(self)
                }

                /// Solves, and writes the result to `sink` in pieces, in the shape that [`solve`](Self::solve) gives.
                pub fn solve_into(&self, solver: Solver<'_>, sink: &dyn Sink) -> Result<Report> {
                    solver.stream(async |solver| self$(.$field)?.restore(solver, sink).await)
                }
            }

            impl Sealed for $problem {}

            impl Problem for $problem {
                type Solution = Solution;

                fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<Solution>> {
                    let own = &(*self)$(.$field)?;
                    Box::pin(async move { collect(&own.shape(), async |sink| own.restore(solver, sink).await).await })
                }
            }

            impl ImageProblem for $problem {}
        };
    };
}
pub(crate) use image_problem;
