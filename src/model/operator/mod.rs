//! The operator family: min Σⱼ fⱼ(xⱼ) + Σᵢ φᵢ(Σⱼ Aᵢⱼ xⱼ), with g = φ* in the saddle-point form.

pub(crate) mod convolution;
pub(crate) mod function;
pub(crate) mod linear;
pub(crate) mod machine;
pub(crate) mod sparse;

use std::sync::Arc;

use function::Function;
use linear::Operator;

/// A function of one vector: of a variable xⱼ, or of a term's argument.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub len: usize,
    pub function: Function,
    /// The function acts on Ux, where UᵀU = I and its prox keeps to the range of U.
    pub basis: Option<Operator>,
}

impl Block {
    pub fn new(len: usize, function: Function) -> Self {
        Self { len, function, basis: None }
    }
}

/// The operator Aᵢⱼ.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub term: usize,
    pub variable: usize,
    pub operator: Operator,
}

/// A member of the operator family. Every term has at least one link.
#[derive(Clone, Debug, Default)]
pub(crate) struct System {
    pub variables: Vec<Block>,
    pub terms: Vec<Block>,
    pub links: Vec<Link>,
}

impl System {
    /// The system of one variable, with each term an operator on it and a function of that.
    pub fn single(variable: Block, terms: impl IntoIterator<Item = (Operator, Function)>) -> Self {
        let mut system = Self { variables: vec![variable], ..Self::default() };
        for (term, (operator, function)) in terms.into_iter().enumerate() {
            system.terms.push(Block::new(operator.rows(), function));
            system.links.push(Link { term, variable: 0, operator });
        }
        system
    }
}

/// WGSL of the user's, with the numbers that its `data(i)` returns.
#[derive(Debug)]
pub(crate) struct Wgsl {
    pub source: String,
    pub data: Vec<f64>,
}

/// A closure of the user's.
pub(crate) struct Closure<F: ?Sized>(pub Arc<F>);

impl<F: ?Sized> Clone for Closure<F> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<F: ?Sized> std::fmt::Debug for Closure<F> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("closure")
    }
}
