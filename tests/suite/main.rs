//! The tests of the library and the command, in one binary so that they link once.

mod app;
mod asynchronous;
mod batches;
mod certificates;
mod command;
mod composite;
mod corpus;
mod deblurring;
mod embedding;
mod extensions;
mod faults;
mod files;
mod grid;
mod inverse;
mod lp;
mod mps;
mod operators;
mod reference;
mod released;
mod scans;
mod shortcuts;
mod splitting;
mod support;
mod tiles;
mod transfers;
mod weights;
