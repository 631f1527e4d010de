//! Picks the vector instructions of the processor at hand.

/// Evaluates `$body`, which must be inlined, with `$simd` as the widest vectors that there are.
///
/// The body is compiled once per instruction set. So unlike `fearless_simd::dispatch!`, this leaves out SSE4.2,
/// whose vectors are no wider than SSE2's.
#[cfg(target_arch = "x86_64")]
macro_rules! with_simd {
    ($simd:pat => $body:expr) => {{
        let level = $crate::platform::simd::level();
        $crate::platform::simd::with_simd!(level, $simd => $body; as_avx512 as_avx2)
    }};
    ($level:ident, $simd:pat => $body:expr; $($token:ident)*) => {
        $(if let Some(token) = $level.$token() {
            let $simd = token;
            fearless_simd::Simd::vectorize(token, #[inline(always)] || $body)
        } else)* {
            let $simd = $level.as_sse2().expect("every x86-64 processor has SSE2");
            $crate::platform::simd::outlined(#[inline(always)] || $body)
        }
    };
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! with_simd {
    ($simd:pat => $body:expr) => {
        fearless_simd::dispatch!(fearless_simd::Level::new(), $simd => $body)
    };
}

pub(crate) use with_simd;

/// Keeps the SSE2 code in a function of its own, as the others are. Inlined, every kernel of a caller would be
/// optimised a second time as part of one vast function.
#[cfg(target_arch = "x86_64")]
#[inline(never)]
pub(crate) fn outlined<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// The widest vectors that the processor has, or AVX2 at most if `PDHG_SIMD` is `avx2`. That lets one machine
/// measure the code that others will run.
#[cfg(target_arch = "x86_64")]
#[inline]
pub(crate) fn level() -> fearless_simd::Level {
    use fearless_simd::Level;
    static LEVEL: std::sync::LazyLock<Level> = std::sync::LazyLock::new(|| {
        let is_capped = std::env::var_os("PDHG_SIMD").is_some_and(|name| name == "avx2");
        Level::new().as_avx2().filter(|_| is_capped).map_or_else(Level::new, Level::Avx2)
    });
    *LEVEL
}

/// Whether these vectors multiply and add in one instruction.
#[inline(always)]
pub(crate) fn fuses<S: fearless_simd::Simd>(_simd: S) -> bool {
    #[cfg(target_arch = "x86_64")]
    return _simd.level().as_avx2().is_some();
    #[cfg(not(target_arch = "x86_64"))]
    return cfg!(target_arch = "aarch64");
}

/// Asks for the `T` at `address`, which need not be valid, to be brought into cache.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn prefetch<S: fearless_simd::Simd, T>(simd: S, address: *const T) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    fearless_simd::kernel!(
        #[inline(always)]
        fn fetch(sse2: Sse2, line: *const i8) {
            _mm_prefetch::<_MM_HINT_T0>(line)
        }
    );
    let Some(sse2) = simd.level().as_sse2() else { return };
    for line in 0..size_of::<T>().div_ceil(64) {
        fetch(sse2, address.cast::<i8>().wrapping_add(64 * line));
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub(crate) fn prefetch<S: fearless_simd::Simd, T>(_: S, _: *const T) {}
