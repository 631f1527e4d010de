//! Units of length, as the formats spell them.

/// The micrometres in one `unit`, if that is a length.
pub(crate) fn microns(unit: &str) -> Option<f64> {
    // ImageJ escapes what is not ASCII.
    let unit = unit.trim().to_lowercase().replace("\\u00b5", "µ").replace("\\u00c5", "å");
    Some(match unit.trim_end_matches('s').replace("metre", "meter").as_str() {
        "km" | "kilometer" => 1e9,
        "m" | "meter" => 1e6,
        "in" | "inch" => 25_400.0,
        "cm" | "centimeter" => 1e4,
        "mm" | "millimeter" => 1e3,
        "um" | "µm" | "μm" | "micron" | "micrometer" => 1.0,
        "nm" | "nanometer" => 1e-3,
        "å" | "angstrom" => 1e-4,
        "pm" | "picometer" => 1e-6,
        _ => return None,
    })
}
