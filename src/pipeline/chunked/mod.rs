//! The pipeline's stages for an array in chunks that another scheduler owns, as Dask does.
//!
//! A [`Plan`](plan::Plan) chooses and concludes. For each part, a [`ChunkController`](controller::ChunkController)
//! plans the steps and checks the result, and every chunk takes those steps as a block of a streamed solve would.

pub(crate) mod block;
pub(crate) mod controller;
pub(crate) mod part;
pub(crate) mod plan;
pub(crate) mod windows;
