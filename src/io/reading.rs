//! Opens a file or a folder, and finds its format from its content.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use super::failure::{CUT_SHORT, Coded, require, unreadable};
use super::format::{Coder, Table, alternatives};
use super::image::Image;
use super::limits::{Limits, ReadOptions};
use super::samples::Storage;
use crate::error::{Result, describe_panic};

pub(crate) fn read_image(
    table: Table,
    path: &Path,
    storage: &Storage,
    options: &ReadOptions,
) -> Result<Image> {
    let read = || {
        if path.is_dir() {
            read_folder(table, path, storage)
        } else {
            read_file(table, path, storage, options)
        }
    };
    let decoded = catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|panic| Err(describe_panic(&*panic).into()));
    let mut image = decoded.map_err(|error| unreadable(path, error))?;
    image.marks = image.metadata.no_data.map(|_| image.samples.clone());
    Ok(image)
}

fn read_folder(table: Table, path: &Path, storage: &Storage) -> Coded<Image> {
    std::fs::read_dir(path)?;
    for format in table {
        if let Coder::Folder { recognises, read, .. } = format.coder
            && recognises(path, table)
        {
            return read(path, table, storage);
        }
    }
    let known = table.iter().filter(|format| format.is_folder()).map(|format| format.name);
    Err(format!("the folder holds nothing known; give {}", alternatives(known)).into())
}

fn read_file(table: Table, path: &Path, storage: &Storage, options: &ReadOptions) -> Coded<Image> {
    let mut file = File::open(path)?;
    if !file.metadata()?.is_file() {
        // Decoders seek, which a pipe cannot.
        let mut copy =
            tempfile::tempfile_in(storage.scratch.clone().unwrap_or_else(std::env::temp_dir))?;
        std::io::copy(&mut (&file).take(storage.whole), &mut copy)?;
        copy.rewind()?;
        file = copy;
    }
    let limits = Limits { file_bytes: file.metadata()?.len(), storage, options };
    let mut reader = BufReader::with_capacity(1 << 16, file);
    let head: Vec<u8> = reader.fill_buf()?.iter().copied().take(352).collect();
    require!(!head.is_empty(), "the file is empty; copy or export it again");
    for format in table {
        if let Coder::File { recognises, read, .. } = format.coder
            && recognises(&head)
        {
            return read(reader, limits);
        }
    }
    require!(head.len() >= 8, "{CUT_SHORT}");
    let known = table.iter().filter(|format| !format.is_folder()).map(|format| format.name);
    Err(format!("its format is not known; use {}", alternatives(known)).into())
}
