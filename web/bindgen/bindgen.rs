//! Writes the JavaScript module and the TypeScript types for a wasm file: `bindgen WASM FOLDER NAME`.
//!
//! It is the core of the `wasm-bindgen` command. That takes far longer to compile, and would have to be
//! kept at the version in `Cargo.lock` by hand.

use std::error::Error;

use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, wasm, folder, name] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("give a wasm file, a folder for the package, and its name".into());
    };
    let mut bindgen = Bindgen::new();
    bindgen.input_path(wasm).out_name(name).web(true)?.typescript(true);
    Ok(bindgen.omit_default_module_path(false).remove_name_section(true).generate(folder)?)
}
