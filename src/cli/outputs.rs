//! Writes the files that subcommands give.

use std::path::Path;

use ndarray::ArrayViewD;
use num_complex::{Complex32, Complex64};
use pdhg::io::{Image, check_writable, save_array};
use pdhg::{Error, Result};

use super::terminal;

pub fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|error| {
        Error::file(path, format!("cannot make the folder ({error}); choose another"))
    })
}

/// Writes `image`, with a warning for whatever the format loses.
pub fn save(image: &Image, path: &Path) -> Result<()> {
    image.save(path)?.iter().for_each(|warning| terminal::warn_about_file(path, warning));
    Ok(())
}

/// Fails unless an array could be written to `path`.
pub fn check_npy(path: &Path) -> Result<()> {
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npy")) {
        return Err(Error::file(path, "this output is a NumPy array; end its name in .npy"));
    }
    check_writable(path)
}

/// Writes `numbers` in single precision, with their imaginary parts if `complex`.
pub fn save_numbers(path: &Path, numbers: ArrayViewD<'_, Complex64>, complex: bool) -> Result<()> {
    let narrow = numbers.mapv(|z| Complex32::new(z.re as f32, z.im as f32));
    if complex {
        save_array(path, narrow.view())
    } else {
        save_array(path, narrow.view().split_complex().re)
    }
}
