//! Decodes the frames of one file into the values that it stores.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use dicom_core::Tag;

use super::elements::{DicomFile, DicomItem, PIXELS, PixelData};
use crate::io::codecs::decoded::Decoded;
use crate::io::codecs::jpeg;
use crate::io::codecs::packbits::PackBits;
use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::io::limits::Limits;
use crate::io::samples::{SampleType, reorder};

#[derive(Clone, Copy, PartialEq)]
enum FrameCoding {
    Plain,
    Rle,
    Jpeg,
    #[cfg(feature = "codecs")]
    Jpeg2000,
}

impl FrameCoding {
    fn of(syntax: &str, pixels: PixelData) -> Coded<Self> {
        let name = match syntax.strip_prefix("1.2.840.10008.1.2.").unwrap_or_default() {
            _ if pixels.len.is_some() => return Ok(Self::Plain),
            "5" => return Ok(Self::Rle),
            "4.50" | "4.51" | "4.57" | "4.70" => return Ok(Self::Jpeg),
            #[cfg(feature = "codecs")]
            "4.90" | "4.91" => return Ok(Self::Jpeg2000),
            own if own.starts_with("4.9") => "JPEG 2000",
            "4.80" | "4.81" => "JPEG-LS",
            "4.201" | "4.202" | "4.203" => "high-throughput JPEG 2000",
            "4.110" | "4.111" | "4.112" => "JPEG XL",
            own if own.starts_with("4.10") => "MPEG video",
            _ => "a compression",
        };
        Err(format!("it uses {name} ({syntax}), which is not read; decompress it, for example with gdcmconv --raw").into())
    }
}

/// What the frames of one series have in common.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct PixelFormat {
    /// The height, the width and the samples of a pixel.
    pub shape: [usize; 3],
    pub kind: SampleType,
    /// The bits that a sample takes, and those of them that count.
    bits: [usize; 2],
    pub photometric: String,
    /// The value of the first entry, and the reds, the greens and the blues.
    palette: Option<(f64, [Vec<u16>; 3])>,
}

impl PixelFormat {
    pub fn new(elements: &DicomItem, pixels: PixelData) -> Coded<Self> {
        let word = |element: u16| {
            elements.words(Tag(0x28, element)).first().map(|&word| usize::from(word))
        };
        let shape = [word(0x10).unwrap_or(0), word(0x11).unwrap_or(0), word(2).unwrap_or(1)];
        require!(
            !shape.contains(&0) && shape[2] <= 4,
            "its rows, columns or samples make no sense"
        );
        let (class, allocated) = match pixels.tag {
            PIXELS => (if word(0x103) == Some(1) { 'i' } else { 'u' }, word(0x100).unwrap_or(0)),
            Tag(_, element) => ('f', if element == 8 { 32 } else { 64 }),
        };
        let kind =
            SampleType::new(class, allocated).filter(|_| matches!(allocated, 1 | 8 | 16 | 32 | 64));
        let kind = kind.ok_or_else(|| {
            format!("it packs samples in {allocated} bits, which is not read; save it with 8 or 16")
        })?;
        let stored = word(0x101)
            .filter(|&bits| class != 'f' && (1..allocated).contains(&bits))
            .unwrap_or(allocated);
        let photometric = elements.text(Tag(0x28, 4));
        let palette = (photometric == "PALETTE COLOR" && shape[2] == 1)
            .then(|| palette(elements))
            .transpose()?;
        Ok(Self { shape, kind, bits: [allocated, stored], photometric, palette })
    }

    /// The shape and the kind of a decoded frame.
    pub fn decoded(&self) -> ([usize; 3], SampleType) {
        match &self.palette {
            Some((_, levels)) => {
                let deep = levels.iter().flatten().any(|&level| level > 255);
                (
                    [self.shape[0], self.shape[1], 3],
                    if deep { SampleType::U16 } else { SampleType::U8 },
                )
            }
            None => (self.shape, self.kind),
        }
    }

    /// The bits of one frame that is not compressed.
    pub fn plain_bits(&self) -> u64 {
        let [height, width, samples] = self.shape.map(|len| len as u64);
        height * width * if self.is_subsampled() { 2 } else { samples } * self.bits[0] as u64
    }

    fn is_subsampled(&self) -> bool {
        self.photometric == "YBR_FULL_422" && self.shape[2] == 3
    }

    /// Passes `take` the values of each of the `count` frames in `file`.
    pub fn decode(
        &self,
        file: &mut DicomFile,
        count: usize,
        limits: Limits<'_>,
        take: &mut dyn FnMut(usize, &mut [f64]) -> Coded<()>,
    ) -> Coded<()> {
        let pixels = file.pixels.ok_or(CUT_SHORT)?;
        let coding = FrameCoding::of(&file.syntax, pixels)?;
        limits.whole(&self.decoded().0, 12)?;
        let planar = file.elements.words(Tag(0x28, 6)).first() == Some(&1);
        let fragments = (coding != FrameCoding::Plain)
            .then(|| fragments(file, pixels.start, count))
            .transpose()?;
        for index in 0..count {
            let mut stream = Vec::new();
            for fragment in fragments.iter().flat_map(|frames| &frames[index]) {
                stream.extend(span(file, fragment.clone())?);
            }
            let mut luma = self.photometric.starts_with("YBR_FULL") && self.shape[2] == 3;
            let mut values = match coding {
                FrameCoding::Plain => self.plain(file, pixels, index as u64, planar)?,
                FrameCoding::Rle => self.interleaved(self.values(&self.rle(&stream)?, true)),
                FrameCoding::Jpeg => {
                    let (segments, end) = jpeg::segments(&stream);
                    require!(end.is_some(), "{CUT_SHORT}");
                    // A JFIF stream is YCbCr, whatever the elements say.
                    let jfif = segments
                        .iter()
                        .any(|segment| segment.marker == 0xe0 && segment.body.starts_with(b"JFIF"));
                    let decoded = jpeg::decode(&stream, luma || jfif, limits)?;
                    luma &= jpeg::JpegFrame::find(&segments)?.lossless;
                    self.checked(&decoded)?
                }
                #[cfg(feature = "codecs")]
                FrameCoding::Jpeg2000 => self.checked(&crate::io::codecs::jpeg2000::decode(
                    &stream,
                    [self.shape[0], self.shape[1]],
                    limits,
                )?)?,
            };
            if luma {
                let half = 2f64.powi(self.bits[1] as i32 - 1);
                for pixel in values.as_chunks_mut::<3>().0 {
                    let [y, blue, red] = [pixel[0], pixel[1] - half, pixel[2] - half];
                    *pixel =
                        [y + 1.402 * red, y - 0.344_136 * blue - 0.714_136 * red, y + 1.772 * blue];
                }
            }
            if let Some((first, levels)) = &self.palette {
                let colour = |value: &f64| {
                    levels
                        .each_ref()
                        .map(|own| f64::from(own[((value - first) as usize).min(own.len() - 1)]))
                };
                values = values.iter().flat_map(colour).collect();
            }
            take(index, &mut values)?;
        }
        Ok(())
    }

    fn checked(&self, decoded: &Decoded) -> Coded<Vec<f64>> {
        require!(
            decoded.shape == self.shape && self.kind.bytes() <= 2,
            "a compressed frame has the wrong size"
        );
        Ok(self.values(&decoded.bytes(self.kind.bytes(), true), true))
    }

    /// Bits above those that count may hold anything, such as an overlay.
    fn values(&self, bytes: &[u8], big_endian: bool) -> Vec<f64> {
        let (size, unused) = (self.kind.bytes(), 64 - self.bits[1]);
        let value = |sample: &[u8]| {
            let push = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
            let word =
                if big_endian { sample.iter().fold(0, push) } else { sample.iter().rfold(0, push) };
            match self.kind {
                SampleType::F32 => f32::from_bits(word as u32).into(),
                SampleType::F64 => f64::from_bits(word),
                kind if kind.class() == 'i' => ((word << unused) as i64 >> unused) as f64,
                _ => (word << unused >> unused) as f64,
            }
        };
        bytes.chunks_exact(size).map(value).collect()
    }

    fn interleaved(&self, planes: Vec<f64>) -> Vec<f64> {
        let (count, pixels) = (self.shape[2], planes.len() / self.shape[2]);
        if count == 1 {
            planes
        } else {
            (0..planes.len()).map(|at| planes[at % count * pixels + at / count]).collect()
        }
    }

    fn plain(
        &self,
        file: &mut DicomFile,
        pixels: PixelData,
        index: u64,
        planar: bool,
    ) -> Coded<Vec<f64>> {
        let bits = index * self.plain_bits()..(index + 1) * self.plain_bits();
        require!(
            Some(bits.end.div_ceil(8)) <= pixels.len,
            "it holds fewer pixels than it declares"
        );
        let swapped = file.big_endian && pixels.words && self.bits[0] <= 8;
        let word = if swapped { 16 } else { 8 };
        let (first, end) = (bits.start / word * word, bits.end.next_multiple_of(word));
        let mut bytes = span(file, pixels.start + first / 8..pixels.start + end / 8)?;
        if swapped {
            reorder(&mut bytes, 2, !cfg!(target_endian = "big"));
        }
        let [start, end] = [bits.start, bits.end].map(|bit| (bit - first) as usize);
        if self.bits[0] == 1 {
            return Ok((start..end)
                .map(|bit| f64::from(bytes[bit / 8] >> (bit % 8) & 1))
                .collect());
        }
        let values = self.values(&bytes[start / 8..end / 8], file.big_endian);
        if self.is_subsampled() {
            require!(self.shape[1].is_multiple_of(2), "its subsampled rows have an odd length");
            return Ok(values
                .as_chunks()
                .0
                .iter()
                .flat_map(|&[left, right, blue, red]| [left, blue, red, right, blue, red])
                .collect());
        }
        Ok(if planar { self.interleaved(values) } else { values })
    }

    /// Planes of big-endian samples. Each byte of each sample is a segment, and a header lists those.
    fn rle(&self, stream: &[u8]) -> Coded<Vec<u8>> {
        let (pixels, size) = (self.shape[0] * self.shape[1], self.kind.bytes());
        let header = stream
            .get(..64)
            .ok_or(CUT_SHORT)?
            .as_chunks()
            .0
            .iter()
            .map(|&word| u32::from_le_bytes(word) as usize);
        let header: Vec<usize> = header.collect();
        require!(
            header[0] == size * self.shape[2] && header[0] < 16,
            "an RLE frame has the wrong segments"
        );
        let (mut bytes, mut segment) = (vec![0; pixels * header[0]], vec![0; pixels]);
        for index in 0..header[0] {
            PackBits::new(stream.get(header[index + 1]..).ok_or(CUT_SHORT)?)
                .read_exact(&mut segment)?;
            let slots =
                bytes[index / size * pixels * size + index % size..].iter_mut().step_by(size);
            slots.zip(&segment).for_each(|(slot, &byte)| *slot = byte);
        }
        Ok(bytes)
    }
}

fn palette(elements: &DicomItem) -> Coded<(f64, [Vec<u16>; 3])> {
    let descriptor = elements.words(Tag(0x28, 0x1101));
    let &[len, first, _] = &descriptor[..] else {
        return Err("its palette has no descriptor".into());
    };
    let levels = [0x1201, 0x1202, 0x1203].map(|element| match elements.words(Tag(0x28, element)) {
        // Entries of 8 bits may be packed in pairs.
        words if words.len() < usize::from(len) => {
            words.iter().flat_map(|word| word.to_le_bytes().map(u16::from)).collect()
        }
        words => words,
    });
    require!(
        levels.iter().all(|own| !own.is_empty()),
        "it uses a segmented palette, which is not read; save it as RGB"
    );
    Ok((first.into(), levels))
}

fn span(file: &mut DicomFile, range: Range<u64>) -> Coded<Vec<u8>> {
    require!(range.end <= file.reader.get_ref().metadata()?.len(), "{CUT_SHORT}");
    let mut bytes = vec![0; (range.end - range.start) as usize];
    file.reader.seek(SeekFrom::Start(range.start))?;
    file.reader.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// The fragments of each of `count` compressed frames. Their list begins at `start`, with a table of
/// the frames' offsets that may be empty.
fn fragments(file: &mut DicomFile, mut start: u64, count: usize) -> Coded<Vec<Vec<Range<u64>>>> {
    let mut all = Vec::new();
    while let [0xfe, 0xff, 0, 0xe0, a, b, c, d] = span(file, start..start + 8)?[..] {
        let end = start + 8 + u64::from(u32::from_le_bytes([a, b, c, d]));
        all.push(std::mem::replace(&mut start, end) + 8..end);
    }
    let (table, all) = all.split_first().ok_or("its pixels have no fragments")?;
    let offsets: Vec<u64> = span(file, table.clone())?
        .as_chunks()
        .0
        .iter()
        .map(|&word| u32::from_le_bytes(word).into())
        .collect();
    let mut frames: Vec<Vec<Range<u64>>> = Vec::new();
    for fragment in all {
        let begins = match offsets.len() {
            _ if all.len() == count => true,
            _ if count == 1 => false,
            // Without the table, a frame is known by the first marker of JPEG or JPEG 2000.
            0 => matches!(
                span(file, fragment.start..fragment.start + 3)?[..],
                [0xff, 0xd8 | 0x4f, 0xff]
            ),
            _ => offsets.binary_search(&(fragment.start - all[0].start)).is_ok(),
        };
        match frames.last_mut().filter(|_| !begins) {
            Some(frame) => frame.push(fragment.clone()),
            None => frames.push(vec![fragment.clone()]),
        }
    }
    require!(frames.len() >= count, "it holds {} of its {count} frames", frames.len());
    Ok(frames)
}
