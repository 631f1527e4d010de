//! `pdhg` for JavaScript. It only converts arguments and results, whose types are in `types.d.ts`.

mod arguments;
mod results;
mod solver;

use wasm_bindgen::prelude::*;

#[wasm_bindgen(typescript_custom_section)]
const TYPES: &str = include_str!("types.d.ts");
