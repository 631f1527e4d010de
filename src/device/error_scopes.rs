//! A browser's error scopes, which answer only after the call that they guard has returned.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Poll, ready};

use crate::error::{Error, Result, one_line};

type PendingScope = Pin<Box<dyn Future<Output = Option<wgpu::Error>> + Send>>;

/// The scopes that have yet to answer, the oldest first. Clones share them, but only within one solve:
/// a scope wakes just the task that asked it last.
#[derive(Clone, Default)]
pub(super) struct ErrorScopes(Arc<Mutex<VecDeque<PendingScope>>>);

impl std::fmt::Debug for ErrorScopes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ErrorScopes").finish_non_exhaustive()
    }
}

impl ErrorScopes {
    /// Runs `work` inside scopes. There is none for internal errors, on which wgpu panics in a browser.
    /// What such an error spoils is refused when it is used.
    pub fn guard<T>(&self, device: &wgpu::Device, work: impl FnOnce() -> T) -> T {
        use wgpu::ErrorFilter::{OutOfMemory, Validation};
        let scopes = [Validation, OutOfMemory].map(|filter| device.push_error_scope(filter));
        let value = work();
        let popped = scopes.into_iter().rev().map(|scope| Box::pin(scope.pop()) as PendingScope);
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(popped);
        value
    }

    /// Waits for them all, or for the first error. Those after it would only be its consequences.
    pub async fn resolve(&self) -> Result<()> {
        poll_fn(|context| {
            let mut waiting = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            while let Some(oldest) = waiting.front_mut() {
                if let Some(error) = ready!(oldest.as_mut().poll(context)) {
                    waiting.clear();
                    return Poll::Ready(Err(match error {
                        wgpu::Error::OutOfMemory { .. } => Error::OutOfMemory,
                        error => Error::Gpu(one_line(error)),
                    }));
                }
                waiting.pop_front();
            }
            Poll::Ready(Ok(()))
        })
        .await
    }
}
