//! Users' own closures and WGSL.

use std::fmt::Debug;
use std::sync::Arc;

use crate::device::shader::Shader;
use crate::error::Result;

/// WGSL of the user's, with the numbers that its `data(i)` returns.
#[derive(Debug)]
pub(crate) struct Wgsl {
    pub source: String,
    pub data: Vec<f64>,
}

/// A closure of the user's.
pub(crate) struct Closure<F: ?Sized>(pub Arc<F>);

impl<F: ?Sized> Clone for Closure<F> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<F: ?Sized> std::fmt::Debug for Closure<F> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("closure")
    }
}

/// Checks `shader`, which begins with the user's `source`, before the driver sees it, so that an
/// error comes with its line.
#[cfg(not(target_family = "wasm"))]
pub(crate) fn check_wgsl(shader: &Shader, source: &str) -> Result<()> {
    use wgpu::naga::SourceLocation;
    use wgpu::naga::front::wgsl::parse_str;
    use wgpu::naga::valid::{Capabilities, ValidationFlags, Validator};

    use crate::error::Error;

    let text = &shader.source;
    let error = |places: Vec<SourceLocation>, message: String| {
        let own = places.into_iter().find(|place| (place.offset as usize) < source.len());
        Error::Shader { line: own.map_or(0, |place| place.line_number), message }
    };
    let module = parse_str(text).map_err(|failure| {
        error(
            failure.labels().map(|(span, _)| span.location(text)).collect(),
            failure.message().into(),
        )
    })?;
    let validated =
        Validator::new(ValidationFlags::all(), Capabilities::default()).validate(&module);
    validated.map(drop).map_err(|failure| {
        let outermost: &dyn std::error::Error = failure.as_inner();
        let causes: Vec<String> = std::iter::successors(Some(outermost), |cause| cause.source())
            .map(ToString::to_string)
            .collect();
        // The last span is the innermost.
        let mut places: Vec<_> = failure.spans().map(|(span, _)| span.location(text)).collect();
        places.reverse();
        error(places, causes.join(": "))
    })
}

/// A browser has its own compiler, so wgpu brings none there.
#[cfg(target_family = "wasm")]
pub(crate) fn check_wgsl(_: &Shader, _: &str) -> Result<()> {
    Ok(())
}
