//! What back ends load of a function.

use super::values::Values;
use crate::operators::map::RunsOn;
use crate::operators::user_code::{Closure, Wgsl};

pub(super) type Evaluate = dyn Fn(&[f64]) -> f64 + Send + Sync;

pub(super) enum Code<'a> {
    /// The WGSL that defines `prox_group`.
    BuiltIn(&'static str),
    /// A user's function for the CPU, with its value.
    Rust(&'a Closure<Evaluate>),
    Wgsl(&'a Wgsl),
}

pub(crate) struct Description<'a> {
    pub(super) code: Code<'a>,
    /// The bounds, or the weights of the squares.
    pub(super) parameters: [Option<&'a Values>; 2],
    /// The weight of a norm, or the radius of a ball.
    pub(super) size: f64,
    /// Whether the first parameter weights [`Moments::squares`](super::prox::Moments).
    pub(super) weighted: bool,
    /// Whether its value needs [`Moments::longest`](super::prox::Moments).
    pub(super) needs_longest: bool,
    /// The sums over the operand that a GPU takes before the prox.
    pub(super) rounds: usize,
}

impl<'a> Description<'a> {
    pub(super) fn new(code: Code<'a>) -> Self {
        Self {
            code,
            parameters: [None; 2],
            size: 0.0,
            weighted: false,
            needs_longest: false,
            rounds: 0,
        }
    }

    pub fn runs_on(&self) -> RunsOn {
        match self.code {
            Code::BuiltIn(_) => RunsOn::Both,
            Code::Rust(_) => RunsOn::Cpu,
            Code::Wgsl(_) => RunsOn::Gpu,
        }
    }
}
