//! PackBits, the run-length code of TIFF and DICOM.

use std::io::{self, BufRead, Cursor, Read};

pub(crate) struct PackBits<R> {
    packed: R,
    run: Cursor<Vec<u8>>,
}

impl<R> PackBits<R> {
    pub fn new(packed: R) -> Self {
        Self { packed, run: Cursor::default() }
    }
}

impl<R: Read> Read for PackBits<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.run.fill_buf()?.is_empty() {
            let mut code = [0];
            self.packed.read_exact(&mut code)?;
            let (literal, repeats) = match usize::from(code[0]) {
                code @ ..128 => (code + 1, 1),
                128 => (0, 0),
                code => (1, 257 - code),
            };
            let mut run = vec![0; literal];
            self.packed.read_exact(&mut run)?;
            self.run = Cursor::new(run.repeat(repeats));
        }
        self.run.read(bytes)
    }
}
