//! Checks that need every kind of problem: on a user's GPU, on other compilers, and on a device that fails.

#[cfg(test)]
mod catalogue;
#[cfg(test)]
mod failures;
mod samples;
pub(crate) mod trial;
#[cfg(test)]
mod tuning;
