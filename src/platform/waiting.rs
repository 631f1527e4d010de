//! The two ways to run a solve: to its end at once, or as a future that leaves its thread free.
//!
//! Everything that may wait for a GPU is written once, as `async` code. Where it has to wait, it asks
//! [`is_async`] which of the two is running it.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use super::browser::{BROWSER, next_turn};
use super::clock::Instant;
use crate::error::{Error, Result};

/// An async solve gives way once it has held its thread for this long.
const TURN: Duration = Duration::from_millis(25);

const CANNOT_BLOCK: &str =
    "a browser cannot block on the GPU; use `open_async` and `solve_async`, or the CPU";

/// A future whose type has no name.
pub(crate) type Task<'a, T> = Pin<Box<dyn Future<Output = T> + 'a>>;

/// A task that has already succeeded.
pub(crate) fn done<'a, T: 'a>(value: T) -> Task<'a, Result<T>> {
    Box::pin(std::future::ready(Ok(value)))
}

thread_local! {
    /// While an async solve is being polled, when that poll began.
    static POLLED: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Sets [`POLLED`] until it is dropped.
struct Mode(Option<Instant>);

impl Mode {
    fn enter(polled: Option<Instant>) -> Self {
        Self(POLLED.replace(polled))
    }
}

impl Drop for Mode {
    fn drop(&mut self) {
        POLLED.set(self.0);
    }
}

/// Whether the running code must not block.
pub(crate) fn is_async() -> bool {
    POLLED.get().is_some()
}

/// Runs `work` to its end. In a browser that fails if it has to wait.
pub(crate) fn blocking<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let _mode = Mode::enter(None);
    if !BROWSER {
        return pollster::block_on(work);
    }
    at_once(work).unwrap_or_else(|| Err(Error::Invalid(CANNOT_BLOCK.into())))
}

/// Runs `work` so that it sleeps where it would block.
pub(crate) async fn sleeping<T>(work: impl Future<Output = T>) -> T {
    let mut work = pin!(work);
    poll_fn(|context| {
        let _mode = Mode::enter(Some(Instant::now()));
        work.as_mut().poll(context)
    })
    .await
}

/// What `work` gives, unless it has to wait.
pub(crate) fn at_once<T>(work: impl Future<Output = T>) -> Option<T> {
    match pin!(work).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(value) => Some(value),
        Poll::Pending => None,
    }
}

/// Lets the thread's other tasks run, if an async solve has had its turn.
pub(crate) async fn give_way() {
    if POLLED.get().is_some_and(|polled| polled.elapsed() >= TURN) {
        next_turn().await;
    }
}
