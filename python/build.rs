//! Lets Cargo link the native module by itself on macOS too.

fn main() {
    pyo3_build_config::add_extension_module_link_args();
}
