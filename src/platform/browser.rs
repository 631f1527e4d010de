//! Whether this is a browser, and its event loop.

/// A browser has one thread and no files, and nothing arrives in it while that thread is busy.
pub(crate) const BROWSER: bool = cfg!(target_family = "wasm");

/// Ends once the event loop has run. A promise would come before all events, and a timer 4 ms late, so
/// it waits for a message.
#[cfg(target_family = "wasm")]
pub(super) async fn next_turn() {
    let Ok(channel) = web_sys::MessageChannel::new() else { return };
    let delivered = js_sys::Promise::new(&mut |resolve, _| {
        channel.port1().set_onmessage(Some(&resolve));
    });
    if channel.port2().post_message(&0.into()).is_ok() {
        drop(wasm_bindgen_futures::JsFuture::from(delivered).await);
    }
    channel.port1().close();
}

/// Ends once the executor has had the chance to run another task.
#[cfg(not(target_family = "wasm"))]
pub(super) async fn next_turn() {
    use std::task::Poll;
    let mut asked = false;
    std::future::poll_fn(|context| {
        if std::mem::replace(&mut asked, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
