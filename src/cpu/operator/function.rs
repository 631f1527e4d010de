//! The prox and the moments of each function.

use std::ops::Range;

use super::vectors::{
    CHUNK, Real, TASK, each_chunk, map, merge, narrow, pieces, sum_chunks, sums, widen,
};
use crate::error::{Result, ensure};
use crate::model::operator::function::{Form, Function, Values};
use crate::model::operator::machine::{Prox, Tally};
use crate::platform::threads::Threads;

/// The sum of two scaled vectors.
#[derive(Clone, Copy)]
pub(super) struct CpuOperand<'a, T>(pub [(T, &'a [T]); 2]);

impl<T: Real> CpuOperand<'_, T> {
    /// Fills `to` with the entries from `start` on.
    pub fn read(self, start: usize, to: &mut [T]) {
        let [(a, first), (b, second)] = self.0;
        map(to, [&first[start..], &second[start..]], |_, [u, v]| a * u + b * v);
    }
}

/// A function's values per entry. One value for all is repeated for the length of a chunk.
struct Parameter<T> {
    values: Vec<T>,
    stride: usize,
}

impl<T: Real> Parameter<T> {
    fn new(Values(values): &Values) -> Self {
        match values[..] {
            [value] => Self { values: vec![T::of(value); CHUNK], stride: 0 },
            _ => Self { values: narrow(values), stride: 1 },
        }
    }

    fn from(&self, start: usize) -> &[T] {
        &self.values[start * self.stride..]
    }
}

pub(super) struct CpuFunction<T> {
    form: Form,
    members: usize,
    centre: Parameter<T>,
    /// The bounds, or the weights of the squares.
    parameters: [Parameter<T>; 2],
}

impl<T: Real> CpuFunction<T> {
    pub fn new(function: &Function) -> Result<Self> {
        let Function { form, centre, members } = function;
        ensure!(
            !matches!(form, Form::Wgsl(_)),
            "a function written in WGSL needs a GPU; use one, or write it in Rust"
        );
        let one = Values::from(1.0);
        let parameters = match form {
            Form::Interval([lower, upper]) => [lower, upper],
            Form::Quadratic(weight) => [weight, &one],
            _ => [&one, &one],
        };
        let (centre, parameters) = (Parameter::new(centre), parameters.map(Parameter::new));
        Ok(Self { form: form.clone(), members: *members, centre, parameters })
    }

    pub fn prox(&self, threads: &Threads, to: &mut [T], input: CpuOperand<'_, T>, prox: Prox) {
        let [t, moreau, scale] = prox.coefficients().map(T::of);
        let finish = move |u: T, p: T| scale * (p - moreau * u);
        let [(a, first), (b, second)] = input.0;
        let arrays = |start: usize| {
            let [low, high] = &self.parameters;
            [
                &first[start..],
                &second[start..],
                self.centre.from(start),
                low.from(start),
                high.from(start),
            ]
        };
        let materialise =
            |to: &mut [T]| each_chunk(threads, to, 1, |start, to| input.read(start, to));
        match &self.form {
            Form::Interval(_) => each_chunk(threads, to, 1, |start, to| {
                map(to, arrays(start), move |_, [x, y, cost, low, high]| {
                    let u = a * x + b * y;
                    finish(u, (u - t * cost).at_least(low).at_most(high))
                });
            }),
            Form::Quadratic(_) => each_chunk(threads, to, 1, |start, to| {
                map(to, arrays(start), move |_, [x, y, centre, weight, _]| {
                    let u = a * x + b * y;
                    pulled(u, centre, t * weight / (T::one() + t * weight), moreau, scale)
                });
            }),
            Form::Norm(weight) => {
                let reach = t * T::of(*weight);
                self.pull(threads, to, input, prox, move |length| {
                    (reach / length).at_most(T::one())
                });
            }
            Form::MaxNorm(weight) => {
                materialise(to);
                let level = T::of(self.clipping_level(threads, to, t.wide() * weight));
                self.pull(threads, to, input, prox, move |length| {
                    (T::one() - level / length).at_least(T::zero())
                });
            }
            Form::Ball(radius) => {
                materialise(to);
                let share = T::of((1.0 - radius / self.moments(threads, to)[1].sqrt()).max(0.0));
                self.pull(threads, to, input, prox, move |_| share);
            }
            Form::Rust(prox, _) => {
                materialise(to);
                let mut values = widen(to);
                prox.0(&mut values, t.wide());
                to.iter_mut().zip(values).for_each(|(u, p)| *u = finish(*u, T::of(p)));
            }
            Form::Wgsl(_) => {}
        }
    }

    /// The prox that moves each group towards the centre by `share(length)` of its distance.
    fn pull(
        &self,
        threads: &Threads,
        to: &mut [T],
        input: CpuOperand<'_, T>,
        prox: Prox,
        share: impl Fn(T) -> T + Copy + Sync,
    ) {
        let ([_, moreau, scale], groups) =
            (prox.coefficients().map(T::of), to.len() / self.members);
        let mut planes: Vec<_> =
            to.chunks_mut(groups.max(1)).map(|plane| plane.chunks_mut(TASK)).collect();
        let tasks = pieces(0..groups, TASK)
            .map(move |task| (task, planes.iter_mut().flat_map(Iterator::next).collect()));
        threads.for_each(tasks, |(task, mut planes): (Range<usize>, Vec<&mut [T]>)| {
            let mut shares = vec![T::zero(); CHUNK.min(task.len())];
            for span in pieces(0..task.len(), CHUNK) {
                let shares = &mut shares[..span.len()];
                let starts = (task.start + span.start..).step_by(groups);
                shares.fill(T::zero());
                for (start, plane) in starts.clone().zip(&mut planes) {
                    input.read(start, &mut plane[span.clone()]);
                    self.add_squares(shares, start, &plane[span.clone()]);
                }
                map(shares, [], move |squares, []| share(squares.root().at_least(T::of(1e-30))));
                for (start, plane) in starts.zip(&mut planes) {
                    map(
                        &mut plane[span.clone()],
                        [self.centre.from(start), shares],
                        move |u, [centre, share]| pulled(u, centre, share, moreau, scale),
                    );
                }
            }
        });
    }

    fn add_squares(&self, squares: &mut [T], start: usize, values: &[T]) {
        map(squares, [values, self.centre.from(start)], |sum, [v, centre]| {
            sum + (v - centre) * (v - centre)
        });
    }

    /// |v − centre| for the groups in `span`.
    fn lengths(&self, values: &[T], span: Range<usize>) -> Vec<T> {
        let (mut lengths, groups) = (vec![T::zero(); span.len()], values.len() / self.members);
        for start in (span.start..values.len()).step_by(groups) {
            self.add_squares(&mut lengths, start, &values[start..]);
        }
        map(&mut lengths, [], |squares, []| squares.root());
        lengths
    }

    /// The level at which clipping takes `total` off the groups' lengths, by Michelot's method.
    fn clipping_level(&self, threads: &Threads, values: &[T], total: f64) -> f64 {
        let chunks = pieces(0..values.len() / self.members, CHUNK).collect::<Vec<_>>();
        let lengths = threads.map(chunks.chunks(TASK / CHUNK), |task| {
            task.iter()
                .flat_map(|span| widen(&self.lengths(values, span.clone())))
                .collect::<Vec<_>>()
        });
        let (mut above, mut level) = (lengths.concat(), 0.0);
        while !above.is_empty() {
            let count = above.len();
            level = (above.iter().sum::<f64>() - total) / count as f64;
            above.retain(|&length| length > level);
            if above.len() == count {
                break;
            }
        }
        level.max(0.0)
    }

    pub fn moments(&self, threads: &Threads, values: &[T]) -> Tally {
        if let Form::Rust(_, value) = &self.form {
            return std::array::from_fn(|k| if k == 0 { value.0(&widen(values)) } else { 0.0 });
        }
        let weights = &self.parameters[0];
        let weighted = matches!(self.form, Form::Quadratic(_));
        let entries = sum_chunks(threads, values.len(), |span| {
            let arrays =
                [&values[span.start..], self.centre.from(span.start), weights.from(span.start)];
            sums(arrays.map(|array| &array[..span.len()]), |[v, centre, weight]| {
                let weight = if weighted { weight } else { T::one() };
                [T::zero(), weight * (v - centre) * (v - centre), centre * v, v * v]
            })
        });
        let groups = sum_chunks(threads, values.len() / self.members, |span| {
            let lengths = self.lengths(values, span);
            let mut tally = sums([&lengths[..]], |length| length);
            if matches!(self.form, Form::MaxNorm(_)) {
                tally[7] = lengths.into_iter().fold(T::zero(), T::at_least).wide();
            }
            tally
        });
        merge(entries, groups)
    }
}

/// scale·(p − moreau·u) for p = u + share·(centre − u), arranged so that nothing cancels.
#[inline(always)]
fn pulled<T: Real>(u: T, centre: T, share: T, moreau: T, scale: T) -> T {
    scale * ((T::one() - moreau) * u + share * (centre - u))
}
