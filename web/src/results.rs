//! Makes JavaScript's objects.

use js_sys::{Array, Float32Array, Object, Reflect};
use pdhg::{Field, Progress, Report};
use wasm_bindgen::JsValue;

fn object(fields: impl IntoIterator<Item = (&'static str, JsValue)>) -> JsValue {
    let object = Object::new();
    for (name, value) in fields {
        // A new object refuses no field.
        drop(Reflect::set(&object, &name.into(), &value));
    }
    object.into()
}

fn value(field: Field) -> JsValue {
    match field {
        Field::Null => JsValue::NULL,
        Field::Flag(flag) => flag.into(),
        Field::Count(count) => (count as f64).into(),
        Field::Number(number) => number.into(),
        Field::Text(text) => text.into(),
        Field::List(fields) => fields.into_iter().map(value).collect::<Array>().into(),
    }
}

pub fn progress(now: &Progress) -> JsValue {
    let numbers = [
        ("iteration", Some(now.iteration as f64)),
        ("seconds", Some(now.seconds)),
        ("tau", Some(now.tau)),
        ("sigma", Some(now.sigma)),
        ("gap", now.gap),
        ("error", now.error),
        ("share", now.share),
    ];
    object(numbers.map(|(name, number)| (name, number.map_or(JsValue::NULL, JsValue::from))))
}

pub fn solution(x: &[f32], report: &Report) -> JsValue {
    let phases = object(report.phases.named().map(|(name, seconds)| (name, seconds.into())));
    let fields = report.fields().into_iter().map(|(name, field)| (name, value(field)));
    let options = object(report.options.iter().map(|(name, own)| (*name, value(own.clone()))));
    // The later of two fields with one name counts.
    let report = object(fields.chain([("phases", phases), ("options", options)]));
    object([("x", Float32Array::from(x).into()), ("report", report)])
}
