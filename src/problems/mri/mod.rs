//! MRI, Cartesian or along any trajectory, with one coil or many.

mod acquisition;
mod centre;
mod combination;
mod dense;
mod eigenvectors;
mod espirit;
mod formulation;
mod inputs;
mod kspace;
mod least_squares;
mod noise;
mod polynomial;
pub(crate) mod problem;
mod scan;
mod slice;
pub(crate) mod spectrum;
mod trajectory;
mod whitening;
