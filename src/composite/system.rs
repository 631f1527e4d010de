//! min Σⱼ fⱼ(xⱼ) + Σᵢ φᵢ(Σⱼ Aᵢⱼ xⱼ), with g = φ* in the saddle-point form.

use super::functions::function::Function;
use crate::operators::operator::Operator;

/// A function of one vector: of a variable xⱼ, or of a term's argument.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub len: usize,
    pub function: Function,
}

impl Block {
    pub fn new(len: usize, function: Function) -> Self {
        Self { len, function }
    }
}

/// The operator Aᵢⱼ.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub term: usize,
    pub variable: usize,
    pub operator: Operator,
}

/// A problem of the general engine. Every term has at least one link.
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
