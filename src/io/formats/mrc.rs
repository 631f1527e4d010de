//! MRC2014 and its forerunners, as electron microscopes and their programs write them.

use std::fs::File;
use std::io::{BufReader, Read, Write};
use std::sync::Arc;

use crate::io::axes::{FileAxes, Role};
use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Depths, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, MAX_SIDE, stream};
use crate::io::metadata::{Difference, Kept};
use crate::io::number::NumberType;
use crate::io::rows::Rows;
use crate::io::samples::{SampleType, SampleType::*, reorder};

pub(super) const FORMAT: Format = Format {
    name: "MRC",
    endings: ENDINGS,
    capacity: Capacity {
        depths: Depths::ShortOrFloat,
        spacing: true,
        refuses: |image| {
            (image.shape.channel_count() > 1 && !image.is_complex())
                .then_some("MRC holds no channels")
        },
        loses: |image| {
            (image.samples.kind.bytes() > 2 && image.samples.kind != F32).then_some(
                "MRC holds these values in single precision; write a .tif file to keep them",
            )
        },
        ..Capacity::STACK
    },
    coder: Coder::File { recognises, read, write: Some(write) },
};

const ENDINGS: &[&str] = &[".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".ccp4"];

/// Each mode's code, kind, bits per part and parts per pixel.
const MODES: [(i32, SampleType, usize, usize); 9] = [
    (0, I8, 8, 1),
    (1, I16, 16, 1),
    (2, F32, 32, 1),
    (3, I16, 16, 2),
    (4, F32, 32, 2),
    (6, U16, 16, 1),
    (12, F32, 16, 1),
    (16, U8, 8, 3),
    (101, U8, 4, 1),
];

/// The words of the header, counted from 0. Triples have the fastest axis, or x, first.
mod word {
    pub const SHAPE: usize = 0;
    pub const MODE: usize = 3;
    /// The intervals into which the cell is divided.
    pub const GRID: usize = 7;
    /// The cell's size in ångströms.
    pub const CELL: usize = 10;
    pub const ANGLES: usize = 13;
    /// Which of x, y and z each axis of the array is.
    pub const AXES: usize = 16;
    /// The least, the greatest and the mean value.
    pub const RANGE: usize = 19;
    /// 0 for a stack of pictures, from 401 on for a stack of volumes, and otherwise for one volume.
    pub const GROUP: usize = 22;
    pub const EXTENSION: usize = 23;
    pub const VERSION: usize = 27;
    /// IMOD's mark, and then its flags.
    pub const IMOD: usize = 38;
    pub const SIGNATURE: usize = 52;
    pub const DEVIATION: usize = 54;
}

/// Everything before the voxels.
#[derive(Clone, Debug)]
struct MrcHeader {
    bytes: Vec<u8>,
    big_endian: bool,
}

impl Kept for MrcHeader {
    fn despite(self: Arc<Self>, difference: Difference) -> Option<Arc<dyn Kept>> {
        (difference == Difference::Values).then_some(self)
    }

    fn lost(&self, format: &str) -> Vec<String> {
        (format != FORMAT.name).then(|| "the MRC header".into()).into_iter().collect()
    }
}

impl MrcHeader {
    /// The stamp for the byte order is often wrong, so the order that makes sense is taken.
    fn new(head: &[u8]) -> Option<Self> {
        let stamped = head.get(4 * word::SIGNATURE + 4) == Some(&0x11);
        [stamped, !stamped].into_iter().find_map(|big_endian| {
            let header = Self { bytes: head.get(..1024)?.to_vec(), big_endian };
            let sized = (0..3)
                .all(|axis| (1..MAX_SIDE as i32).contains(&header.integer(word::SHAPE + axis)));
            (sized && (0..=101).contains(&header.integer(word::MODE))).then_some(header)
        })
    }

    fn fresh(image: &Image) -> Self {
        let mut header = Self { bytes: vec![0; 1024], big_endian: false };
        let ([depth, height, width], frames) = (image.shape.volume(), image.frames());
        let [z, y, x] = image.metadata.microns().unwrap_or_default().map(|step| 1e4 * step);
        let group = if depth == 1 {
            0.0
        } else if frames == 1 {
            1.0
        } else {
            401.0
        };
        header.set(word::GRID, I32, &[width, height, depth].map(|len| len as f64));
        header.set(word::CELL, F32, &[x * width as f64, y * height as f64, z * depth as f64]);
        header.set(word::ANGLES, F32, &[90.0; 3]);
        header.set(word::AXES, I32, &[1.0, 2.0, 3.0]);
        header.set(word::GROUP, I32, &[group]);
        header.set(word::VERSION, I32, &[20141.0]);
        header
    }

    fn integer(&self, word: usize) -> i32 {
        let bytes = self.bytes.as_chunks().0[word];
        if self.big_endian { i32::from_be_bytes(bytes) } else { i32::from_le_bytes(bytes) }
    }

    fn set(&mut self, first: usize, kind: SampleType, values: &[f64]) {
        let bytes = &mut self.bytes[4 * first..4 * (first + values.len())];
        kind.encode(values, bytes);
        reorder(bytes, 4, self.big_endian);
    }

    /// Older versions of IMOD store bytes without a sign, and newer ones say which they do.
    fn has_unsigned_bytes(&self) -> bool {
        self.integer(word::IMOD) == 1_146_047_817 && self.integer(word::IMOD + 1) & 1 == 0
    }

    /// In ångströms, along the array's axes from the slowest.
    fn spacing(&self) -> Option<[f64; 3]> {
        let [z, y, x] = [2, 1, 0].map(|axis| {
            let own = match self.integer(word::AXES + axis) {
                own @ 1..=3 => own as usize - 1,
                _ => axis,
            };
            let cell = f32::from_bits(self.integer(word::CELL + own) as u32);
            Some(f64::from(cell) / f64::from(self.integer(word::GRID + own)))
                .filter(|step| step.is_normal() && *step > 0.0)
        });
        Some([z.or(x)?, y?, x?])
    }
}

fn recognises(Clues { head, name, limits }: &Clues<'_>) -> bool {
    let signed = head.get(4 * word::SIGNATURE..).is_some_and(|rest| rest.starts_with(b"MAP"));
    let named = ENDINGS.iter().any(|ending| name.ends_with(ending));
    (signed || named) && (MrcHeader::new(head).is_some() || (signed && limits.file_bytes < 1024))
}

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let mut head = [0; 1024];
    file.read_exact(&mut head)?;
    let mut header = MrcHeader::new(&head).ok_or("its header makes no sense")?;
    let [width, height, sections] =
        [0, 1, 2].map(|axis| header.integer(word::SHAPE + axis) as usize);
    let mode = header.integer(word::MODE);
    let &(_, kind, bits, parts) = MODES
        .iter()
        .find(|entry| entry.0 == mode)
        .ok_or_else(|| format!("it uses MRC mode {mode}, which is not read; save it in mode 2"))?;
    let kind = if kind == I8 && header.has_unsigned_bytes() { U8 } else { kind };
    let (extension, row) =
        (header.integer(word::EXTENSION) as u32, (width * parts * bits).div_ceil(8));
    let needed = 1024 + u128::from(extension) + row as u128 * height as u128 * sections as u128;
    require!(needed <= limits.file_bytes.into(), "{CUT_SHORT}");
    header.bytes.resize(limits.whole(&[1024 + extension as usize], 1)?, 0);
    file.read_exact(&mut header.bytes[1024..])?;

    let (group, grid) = (header.integer(word::GROUP), header.integer(word::GRID + 2) as usize);
    let particles = limits.path.extension().is_some_and(|own| own.eq_ignore_ascii_case("mrcs"));
    let depth = match group {
        _ if particles => 1,
        0 => 1,
        401..=630 if grid > 0 && sections % grid == 0 => grid,
        _ => sections,
    };
    let axes = FileAxes(vec![
        (Role::Time, sections / depth),
        (Role::Depth, depth),
        (Role::Height, height),
        (Role::Width, width),
        (if parts == 2 { Role::Part } else { Role::Channel }, parts),
    ]);
    let samples = limits.samples(kind, &axes.lengths())?;
    if bits == 4 {
        let mut packed = vec![0; row];
        for start in (0..samples.len).step_by(width) {
            file.read_exact(&mut packed)?;
            let values: Vec<u8> = packed.iter().flat_map(|byte| [byte & 15, byte >> 4]).collect();
            samples.write_bytes(start, &values[..width])?;
        }
    } else {
        let number = NumberType { size: bits / 8, ..NumberType::plain(kind, header.big_endian) };
        stream(&mut file, &samples, number.size, |bytes| number.decode(bytes))?;
    }
    let mut image = Image::from_file(samples, axes.squeezed(), limits.storage)?;
    if group == 0 && !particles && sections > 1 && grid == sections {
        image.warnings.push("its header calls it a stack of pictures, so each is solved by itself; if it is a volume, set its space group to 1".into());
    }
    if needed < limits.file_bytes.into() {
        image.warnings.push("it is longer than its header says, and the rest is left out".into());
    }
    let metadata = &mut image.metadata;
    (metadata.spacing, metadata.unit) = header.spacing().map(|steps| (steps, "Å".into())).unzip();
    metadata.spectral = parts != 3;
    metadata.kept.push(Arc::new(header));
    Ok(image)
}

/// The least and the greatest value, the mean and the deviation.
fn statistics(image: &Image) -> Coded<[f64; 4]> {
    let ([mut least, mut most], [mut count, mut sum, mut squares]) =
        ([f64::MAX, f64::MIN], [0.0; 3]);
    // Sums about the first value do not cancel.
    let mut origin = None;
    image.samples.visit(1, &mut |_, values| {
        for &value in values.iter().filter(|value| value.is_finite()) {
            let offset = value - *origin.get_or_insert(value);
            (least, most) = (least.min(value), most.max(value));
            (count, sum, squares) = (count + 1.0, sum + offset, squares + offset * offset);
        }
        Ok(())
    })?;
    let (mean, variance) = (sum / count, squares / count - (sum / count).powi(2));
    Ok(match origin.filter(|_| !image.is_complex()) {
        Some(origin) => [least, most, origin + mean, variance.max(0.0).sqrt()],
        // The standard's way to say that they are not known.
        None => [0.0, -1.0, -2.0, -1.0],
    })
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let (image, [depth, height, width]) = (rows.image, rows.image.shape.volume());
    let mut header = image.metadata.kept().cloned().unwrap_or_else(|| MrcHeader::fresh(image));
    let find = |kind: SampleType| {
        MODES.iter().find(|mode| (mode.1, mode.3) == (kind, rows.samples_per_pixel()))
    };
    let unsigned = image.samples.kind == U8 && header.has_unsigned_bytes();
    let (mode, kind) = match find(rows.kind).or(find(F32)).ok_or("no MRC mode fits")? {
        _ if unsigned => (0, U8),
        &(mode, kind, ..) => (mode, kind),
    };
    let [least, most, mean, deviation] = statistics(image)?;
    header.set(word::SHAPE, I32, &[width, height, depth * image.frames()].map(|len| len as f64));
    header.set(word::MODE, I32, &[mode.into()]);
    header.set(word::RANGE, F32, &[least, most, mean]);
    header.set(word::DEVIATION, F32, &[deviation]);
    if rows.ending == ".mrcs" && header.integer(word::GROUP) != 0 {
        header.set(word::GROUP, I32, &[0.0]);
    }
    let stamp = if header.big_endian { b"MAP \x11\x11\0\0" } else { b"MAP \x44\x44\0\0" };
    header.bytes[4 * word::SIGNATURE..][..8].copy_from_slice(stamp);
    out.write_all(&header.bytes)?;
    Rows::new(image, kind).write(out, 0..rows.pixels(), None, header.big_endian)
}
