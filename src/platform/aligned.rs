//! Floats in memory that suits vector instructions.

use memmap2::MmapMut;

/// The floats in a cache line.
const LINE: usize = 16;

/// From this many bytes on, memory is mapped in huge pages, which spares most page faults.
const MAPPED: usize = 4 << 20;

/// The bytes of a huge page, on most systems.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// Asks for huge pages behind `values`, which are yet to be written.
pub(crate) fn advise_huge_pages<T: bytemuck::Pod>(values: &mut [T]) {
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(values);
    let start = bytes.as_ptr().align_offset(HUGE_PAGE);
    #[cfg(target_os = "linux")]
    if let Some(pages) = bytes.get_mut(start..).filter(|pages| pages.len() >= MAPPED) {
        let len = pages.len() / HUGE_PAGE * HUGE_PAGE;
        #[allow(unsafe_code, reason = "rustix has one function for every kind of advice")]
        // SAFETY: the pages lie within the slice, and this advice does not change what they hold.
        let _ = unsafe {
            rustix::mm::madvise(pages.as_mut_ptr().cast(), len, rustix::mm::Advice::LinuxHugepage)
        };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = start;
}

/// Zeros in huge pages, if there are enough of them and the system agrees.
pub(super) fn mapped(bytes: usize) -> Option<MmapMut> {
    let map = (bytes >= MAPPED).then(|| MmapMut::map_anon(bytes).ok())??;
    // This is only advice, so a refusal does not matter.
    #[cfg(target_os = "linux")]
    drop(map.advise(memmap2::Advice::HugePage));
    Some(map)
}

/// Floats that begin on a cache line. Fresh ones are zero.
#[derive(Debug, Default)]
pub(crate) struct Aligned {
    mapped: Option<MmapMut>,
    allocated: Vec<f32>,
    span: std::ops::Range<usize>,
    capacity: usize,
}

impl Aligned {
    pub fn new(len: usize) -> Self {
        if let Some(map) = mapped(4 * len) {
            return Self { mapped: Some(map), allocated: Vec::new(), span: 0..len, capacity: len };
        }
        let allocated = vec![0f32; len + LINE];
        let start = allocated.as_ptr().align_offset(4 * LINE).min(LINE);
        Self { mapped: None, allocated, span: start..start + len, capacity: len }
    }

    /// Gives the memory of the first `len` floats back to the system, if it can. They become arbitrary.
    pub fn release(&mut self, len: usize) {
        #[cfg(unix)]
        if let Some(map) = &mut self.mapped {
            let bytes = 4 * len.min(self.span.end) / MAPPED * MAPPED;
            #[allow(unsafe_code, reason = "the advice changes what the pages hold")]
            // SAFETY: the range is within the map and ends on a page. Nothing borrows it, as `self` is
            // exclusive, and the zeros that the pages may then hold are floats too.
            drop(unsafe {
                map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, 0, bytes)
            });
        }
        #[cfg(not(unix))]
        let _ = len;
    }

    /// Changes the length. The contents stay if it has been this long before.
    pub fn resize(&mut self, len: usize) {
        if len > self.capacity {
            *self = Self::default();
            *self = Self::new(len);
        }
        self.span.end = self.span.start + len;
    }
}

impl std::ops::Deref for Aligned {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        &self.mapped.as_deref().map_or(&self.allocated[..], bytemuck::cast_slice)[self.span.clone()]
    }
}

impl std::ops::DerefMut for Aligned {
    fn deref_mut(&mut self) -> &mut [f32] {
        let all =
            self.mapped.as_deref_mut().map_or(&mut self.allocated[..], bytemuck::cast_slice_mut);
        &mut all[self.span.clone()]
    }
}
