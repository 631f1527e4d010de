//! A pool in which the calling thread works too.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, mpsc};
use std::time::Duration;

use super::browser::BROWSER;
use super::clock::Instant;
use super::memory::most_threads;
use super::waiting::{blocking, is_async};
use crate::error::Result;

/// How long the calling thread waits awake for its helpers.
const PATIENCE: Duration = Duration::from_micros(200);

/// Threads for the CPU back end. They start when first needed.
#[derive(Clone, Debug)]
pub(crate) struct Threads {
    count: usize,
    helpers: Arc<OnceLock<Option<rayon::ThreadPool>>>,
}

impl Threads {
    /// `count` threads, or one per core if it is zero. A browser has only one.
    pub fn new(count: usize) -> Self {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let count = if count == 0 { cores() } else { count.min(1024) };
        Self { count: if BROWSER { 1 } else { count.min(most_threads()) }, helpers: Arc::default() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// How many of `items` a task should take, given the `fewest` that are worth one. Up to 16 times as many keep threads
    /// that fill a fresh array out of each other's pages.
    pub fn task_len(&self, items: usize, fewest: usize) -> usize {
        (items / self.count).clamp(fewest, 16 * fewest)
    }

    /// Runs `work` on every item, with one `State` per thread for its buffers.
    pub fn for_each_with<State: Default, I>(
        &self,
        mut items: I,
        work: impl Fn(&mut State, I::Item) + Sync,
    ) where
        I: Iterator + Send,
    {
        // All that is generic here is compiled for each of over a hundred callers, so it is kept to one copy of `work`.
        #[inline(never)]
        fn drain<State: Default, Item>(
            next: &mut dyn FnMut() -> Option<Item>,
            work: &impl Fn(&mut State, Item),
        ) {
            let mut state = State::default();
            while let Some(item) = next() {
                work(&mut state, item);
            }
        }
        let wanted = items.size_hint().1.unwrap_or(usize::MAX).min(self.count);
        if wanted <= 1 {
            return drain(&mut || items.next(), &work);
        }
        let queue = Mutex::new(&mut items);
        self.on_each(wanted, &|| {
            drain(&mut || queue.lock().unwrap_or_else(PoisonError::into_inner).next(), &work);
        });
    }

    /// Runs `work` on this many threads at once, of which the caller is one.
    fn on_each(&self, count: usize, work: &(dyn Fn() + Sync)) {
        let Some(pool) = self.pool() else { return work() };
        let busy = AtomicUsize::new(count - 1);
        pool.in_place_scope(|scope| {
            for _ in 1..count {
                scope.spawn(|_| {
                    work();
                    busy.fetch_sub(1, Ordering::Relaxed);
                });
            }
            work();
            // The scope would sleep at once. Waking takes as long as a small pass, and by then the
            // helpers would be asleep too.
            let started = Instant::now();
            while busy.load(Ordering::Relaxed) > 0 && started.elapsed() < PATIENCE {
                std::thread::yield_now();
            }
        });
    }

    /// Like [`for_each_with`](Self::for_each_with), until an item fails.
    pub fn try_for_each_with<State: Default, I: Iterator + Send, E: Send + Sync>(
        &self,
        items: I,
        work: impl Fn(&mut State, I::Item) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        let failure = OnceLock::new();
        self.for_each_with(items, |state, item| {
            if failure.get().is_none()
                && let Err(error) = work(state, item)
            {
                failure.get_or_init(|| error);
            }
        });
        failure.into_inner().map_or(Ok(()), Err)
    }

    /// Runs `work` on every item.
    pub fn for_each<I: Iterator + Send>(&self, items: I, work: impl Fn(I::Item) + Sync) {
        self.for_each_with(items, |(): &mut (), item| work(item));
    }

    /// The results of `work` in the order of the items, whichever threads computed them.
    pub fn map<I, T: Send>(&self, items: I, work: impl Fn(I::Item) -> T + Sync) -> Vec<T>
    where
        I: ExactSizeIterator + Send,
    {
        let mut results: Vec<Option<T>> = (0..items.len()).map(|_| None).collect();
        self.for_each(items.zip(&mut results), |(item, result)| *result = Some(work(item)));
        results.into_iter().flatten().collect()
    }

    /// The results of two unlike pieces of work.
    pub fn join<A: Send, B: Send>(
        &self,
        first: impl FnOnce() -> A + Send,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        let (mut a, mut b) = (None, None);
        let both: [Box<dyn FnOnce() + Send>; 2] =
            [Box::new(|| a = Some(first())), Box::new(|| b = Some(second()))];
        self.for_each(both.into_iter(), |work| work());
        a.zip(b).expect("each item is worked on")
    }

    /// If the system refuses new threads, the caller does all the work.
    fn pool(&self) -> Option<&rayon::ThreadPool> {
        let build = || rayon::ThreadPoolBuilder::new().num_threads(self.count - 1).build().ok();
        self.helpers.get_or_init(build).as_ref()
    }
}

/// Runs `work` on a thread of its own, and calls `attend` at intervals of `period` until it is done. If
/// the system refuses a thread, the caller does the work unattended.
pub(crate) fn attended<T: Send>(
    work: impl FnOnce() -> T + Send,
    period: Duration,
    mut attend: impl FnMut(),
) -> T {
    if BROWSER {
        return work();
    }
    let (work, (done, waiting)) = (Mutex::new(Some(work)), mpsc::channel::<()>());
    let run = || work.lock().unwrap_or_else(PoisonError::into_inner).take().map(|work| work());
    let result = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, || (run(), drop(done)).0);
        while waiting.recv_timeout(period) == Err(mpsc::RecvTimeoutError::Timeout) {
            attend();
        }
        thread.ok()?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    });
    result.or_else(run).expect("one of the two threads did the work")
}

/// Runs `side` on a thread of its own while `main` runs. An async solve runs one after the other.
pub(crate) async fn alongside<T>(
    side: impl FnOnce() -> Result<()> + Send,
    main: impl Future<Output = Result<T>>,
) -> Result<T> {
    if BROWSER || is_async() {
        side()?;
        return main.await;
    }
    std::thread::scope(|scope| {
        let side = scope.spawn(side);
        let value = blocking(main);
        side.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(value)
    })
}

/// Runs `work` on a thread of its own. It gives `None` if the system refuses one.
pub(crate) async fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Option<T> {
    let (sender, receiver) = futures_intrusive::channel::shared::oneshot_channel();
    std::thread::Builder::new().spawn(move || drop(sender.send(work()))).ok()?;
    receiver.receive().await
}
