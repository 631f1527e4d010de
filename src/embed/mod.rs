//! Solves on a host application's buffers and textures, inside its frame loop.

pub(crate) mod data;
pub(crate) mod drive;
pub(crate) mod embedded;
pub(crate) mod plan;
pub(crate) mod shaders;
pub(crate) mod transfer;
