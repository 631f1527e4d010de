//! Reads JavaScript's objects, and refuses what does not fit their types.

use std::time::Duration;

use js_sys::{Float32Array, Object, Reflect, Uint8Array};
use pdhg::ndarray::{Array2, Array3};
use pdhg::{Error, ImageOptions, Result, Settings};
use wasm_bindgen::{JsCast, JsValue};

/// A solve takes up to about 60 bytes for each, and wasm has 4 GiB.
const MOST_SAMPLES: u32 = 1 << 26;

/// An object that remembers which of its fields were asked for.
pub struct Fields {
    object: Object,
    asked: Vec<&'static str>,
}

fn wrong(name: &str, wanted: &str) -> Error {
    Error::Invalid(format!("`{name}` must be {wanted}"))
}

impl Fields {
    pub fn new(name: &str, value: &JsValue) -> Result<Self> {
        let object = Object::try_from(value).ok_or_else(|| wrong(name, "an object"))?;
        Ok(Self { object: object.clone(), asked: Vec::new() })
    }

    /// A field that may be left out. If it is there, it must be what is `wanted`.
    fn get<T>(
        &mut self,
        name: &'static str,
        wanted: &str,
        convert: impl FnOnce(JsValue) -> Option<T>,
    ) -> Result<Option<T>> {
        self.asked.push(name);
        let value = Reflect::get(&self.object, &name.into()).ok().filter(|v| !v.is_undefined());
        value.map(|value| convert(value).ok_or_else(|| wrong(name, wanted))).transpose()
    }

    /// A field that `read` reads, and that may not be left out.
    pub fn required<T>(
        &mut self,
        name: &'static str,
        read: fn(&mut Self, &'static str) -> Result<Option<T>>,
    ) -> Result<T> {
        read(self, name)?.ok_or_else(|| wrong(name, "given"))
    }

    pub fn number(&mut self, name: &'static str) -> Result<Option<f64>> {
        self.get(name, "a number", |value| value.as_f64())
    }

    pub fn count(&mut self, name: &'static str) -> Result<Option<usize>> {
        let whole = |number: f64| Some(number as usize).filter(|&count| count as f64 == number);
        self.get(name, "a whole number", |value| value.as_f64().and_then(whole))
    }

    pub fn flag(&mut self, name: &'static str) -> Result<Option<bool>> {
        self.get(name, "true or false", |value| value.as_bool())
    }

    pub fn text(&mut self, name: &'static str) -> Result<Option<String>> {
        self.get(name, "a string", |value| value.as_string())
    }

    fn floats(&mut self, name: &'static str) -> Result<Option<Float32Array>> {
        self.get(name, "a Float32Array", |value| value.dyn_into().ok())
    }

    fn bytes(&mut self, name: &'static str) -> Result<Option<Uint8Array>> {
        self.get(name, "a Uint8Array", |value| value.dyn_into().ok())
    }

    /// Fails on a field that `problem` has not asked for, which would otherwise be ignored.
    pub fn finish(&self, problem: &str) -> Result<()> {
        let mut names =
            Object::keys(&self.object).to_vec().into_iter().filter_map(|k| k.as_string());
        match names.find(|name| !self.asked.contains(&name.as_str())) {
            Some(name) => {
                Err(Error::Invalid(format!("{problem} has no use for `{name}`; leave it out")))
            }
            None => Ok(()),
        }
    }

    pub fn settings(&mut self) -> Result<Settings> {
        let mut settings = Settings::default();
        if let Some(tol) = self.number("tol")? {
            settings = settings.tol(tol);
        }
        if let Some(limit) = self.count("max_iterations")? {
            settings = settings.max_iterations(limit as u64);
        }
        let seconds = |value: JsValue| Duration::try_from_secs_f64(value.as_f64()?).ok();
        if let Some(limit) = self.get("time_limit", "a number of seconds", seconds)? {
            settings = settings.time_limit(limit);
        }
        Ok(settings)
    }

    /// The options for an image whose last axis holds its channels.
    pub fn options(&mut self) -> Result<ImageOptions> {
        let mut options = ImageOptions::default();
        (options.mu, options.strength) = (self.number("mu")?, self.number("strength")?);
        options.curvature = self.number("curvature")?.unwrap_or_default();
        options.channel_axis = Some(2);
        Ok(options)
    }

    pub fn mask(&mut self, image: &Array3<f32>) -> Result<Array2<u8>> {
        let ((rows, columns, _), mask) = (image.dim(), self.required("mask", Self::bytes)?);
        let wanted = format!("{} long, with one entry for each pixel", rows * columns);
        Array2::from_shape_vec((rows, columns), mask.to_vec()).map_err(|_| wrong("mask", &wanted))
    }
}

/// The samples of a `Picture`, by row, column and channel.
pub fn image(picture: &JsValue) -> Result<Array3<f32>> {
    let mut fields = Fields::new("picture", picture)?;
    let [rows, columns, channels] =
        ["height", "width", "channels"].map(|name| fields.required(name, Fields::count));
    let (shape, samples) =
        ((rows?, columns?, channels?), fields.required("samples", Fields::floats)?);
    if samples.length() > MOST_SAMPLES {
        return Err(Error::TooLarge(format!(
            "{} samples exceed the limit of {MOST_SAMPLES}; crop the picture",
            samples.length()
        )));
    }
    Array3::from_shape_vec(shape, samples.to_vec())
        .map_err(|_| wrong("samples", "as long as `width` × `height` × `channels`"))
}
