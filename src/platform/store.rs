//! Bytes that live in memory or in a file, and are read and written at any offset.

use std::fs::File;
use std::io;
use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};

use memmap2::MmapMut;

use super::aligned::mapped;
use super::size::ByteSize;
use super::stripes::{STRIPE_BYTES, Stripes};
use crate::error::{Error, Result};

#[derive(Debug)]
pub(crate) enum Stripe {
    Mapped(MmapMut),
    Allocated(Vec<u8>),
}

impl Deref for Stripe {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(bytes) => bytes,
            Self::Allocated(bytes) => bytes,
        }
    }
}

impl DerefMut for Stripe {
    fn deref_mut(&mut self) -> &mut [u8] {
        match self {
            Self::Mapped(bytes) => bytes,
            Self::Allocated(bytes) => bytes,
        }
    }
}

#[derive(Debug)]
pub(crate) enum Store {
    Memory(Stripes<Stripe>),
    /// `folder` is named in errors.
    #[cfg_attr(target_family = "wasm", expect(dead_code, reason = "a browser has no files"))]
    Scratch {
        file: File,
        folder: PathBuf,
    },
}

impl Store {
    /// `len` zeros: in memory if they fit `budget`, otherwise in a scratch file in `folder` or the
    /// system's temporary folder. The file has no name, so nothing is left behind even by a kill.
    pub fn new(len: u64, budget: u64, folder: Option<&Path>) -> Result<Self> {
        if len <= budget.min(isize::MAX as u64) {
            let lens = (0..len as usize)
                .step_by(STRIPE_BYTES)
                .map(|at| STRIPE_BYTES.min(len as usize - at));
            let stripe =
                |len| mapped(len).map_or_else(|| Stripe::Allocated(vec![0; len]), Stripe::Mapped);
            return Ok(Self::Memory(lens.map(stripe).collect()));
        }
        Self::scratch(len, folder)
    }

    #[cfg(not(target_family = "wasm"))]
    fn scratch(len: u64, folder: Option<&Path>) -> Result<Self> {
        let folder = folder.map_or_else(std::env::temp_dir, Path::to_path_buf);
        let failed = |error: io::Error| scratch_error(&folder, &error);
        let free = fs4::available_space(&folder).map_err(failed)?;
        if len > free {
            let (folder, len, free) = (folder.display(), ByteSize(len), ByteSize(free));
            return Err(Error::TooLarge(format!(
                "{folder} has {free} free, but {len} of scratch space is needed; choose another scratch folder or raise the memory budget"
            )));
        }
        let file = tempfile::tempfile_in(&folder).map_err(failed)?;
        file.set_len(len).map_err(failed)?;
        Ok(Self::Scratch { file, folder })
    }

    #[cfg(target_family = "wasm")]
    fn scratch(len: u64, _: Option<&Path>) -> Result<Self> {
        Err(Error::TooLarge(format!(
            "{} of scratch space is needed, and a browser has none; crop the image or raise the memory budget",
            ByteSize(len)
        )))
    }

    /// Like [`new`](Self::new), with `bytes` as the contents.
    #[cfg(feature = "io")]
    pub fn holding(bytes: Vec<u8>, budget: u64, folder: Option<&Path>) -> Result<Self> {
        if bytes.len() as u64 <= budget {
            return Ok(Self::Memory(Stripes::from_iter([Stripe::Allocated(bytes)])));
        }
        let store = Self::new(bytes.len() as u64, budget, folder)?;
        store.write(0, &bytes).map(|()| store)
    }

    pub fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        match self {
            Self::Memory(all) => {
                all.read(offset as usize, bytes);
                Ok(())
            }
            Self::Scratch { file, folder } => {
                positioned::read(file, bytes, offset).map_err(|e| scratch_error(folder, &e))
            }
        }
    }

    pub fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Memory(all) => {
                all.write(offset as usize, bytes.len(), |to, own| to.copy_from_slice(&bytes[own]));
                Ok(())
            }
            Self::Scratch { file, folder } => {
                positioned::write(file, bytes, offset).map_err(|e| scratch_error(folder, &e))
            }
        }
    }
}

fn scratch_error(folder: &Path, error: &io::Error) -> Error {
    Error::file(
        folder,
        format!("cannot use it for scratch files ({error}); choose another scratch folder"),
    )
}

#[cfg(unix)]
mod positioned {
    use std::os::unix::fs::FileExt;

    pub fn read(file: &std::fs::File, bytes: &mut [u8], offset: u64) -> std::io::Result<()> {
        file.read_exact_at(bytes, offset)
    }

    pub fn write(file: &std::fs::File, bytes: &[u8], offset: u64) -> std::io::Result<()> {
        file.write_all_at(bytes, offset)
    }
}

#[cfg(not(unix))]
mod positioned {
    use std::io::{Read, Seek, SeekFrom, Write};
    use std::sync::Mutex;

    /// Keeps a seek and its transfer together.
    static CURSOR: Mutex<()> = Mutex::new(());

    pub fn read(mut file: &std::fs::File, bytes: &mut [u8], offset: u64) -> std::io::Result<()> {
        let _turn = CURSOR.lock();
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(bytes)
    }

    pub fn write(mut file: &std::fs::File, bytes: &[u8], offset: u64) -> std::io::Result<()> {
        let _turn = CURSOR.lock();
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(bytes)
    }
}
