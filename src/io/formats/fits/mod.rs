//! FITS. One image is read, and an output keeps the file's other units as they are.

mod header;

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use crate::io::axes::{FileAxes, Role};
use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, lengths_text, stream};
use crate::io::metadata::{Difference, Kept};
use crate::io::rows::Rows;
use crate::io::samples::{SampleType, Samples, reorder};
use header::{BLOCK, Cards, keyword};

pub(super) const FORMAT: Format = Format {
    name: "FITS",
    endings: &[".fits", ".fit", ".fts"],
    capacity: Capacity { scaling: true, marks: true, datasets: true, ..Capacity::STACK },
    coder: Coder::File {
        recognises: |Clues { head, .. }| head.starts_with(b"SIMPLE  ="),
        read,
        write: Some(write),
    },
};

/// Keywords that an output states afresh, or that would be false of it. So is each `NAXISn`.
const STALE: [&str; 13] = [
    "SIMPLE", "XTENSION", "BITPIX", "EXTEND", "PCOUNT", "GCOUNT", "BSCALE", "BZERO", "BLANK",
    "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM",
];

/// How the types of axes begin that are no depth.
const AXIS_TYPES: [(Role, &[&str]); 2] = [
    (
        Role::Channel,
        &[
            "CHANNEL", "RGB", "STOKES", "COMPLEX", "FREQ", "ENER", "WAV", "AWAV", "LAMBDA", "VRAD",
            "VOPT", "ZOPT", "VELO", "FELO", "BETA",
        ],
    ),
    (Role::Time, &["TIME", "UTC", "TAI", "TT", "TDB", "MJD"]),
];

/// A header and its data.
struct Unit {
    cards: Cards,
    start: u64,
    data: Range<u64>,
}

/// What a FITS output takes over from a FITS input.
#[derive(Clone, Debug)]
struct KeptUnits {
    cards: Cards,
    /// The bytes before and after the image's unit, and its axes, if the output is of the same kind.
    setting: Option<([Arc<Samples>; 2], FileAxes)>,
    /// Whether the input has other units.
    has_others: bool,
}

impl Kept for KeptUnits {
    fn despite(self: Arc<Self>, difference: Difference) -> Option<Arc<dyn Kept>> {
        let mut cards = self.cards.clone();
        // The coordinates of the sky stay true; those of further axes may not.
        let further = |key: &str| {
            ["CTYPE", "CUNIT", "CRVAL", "CRPIX", "CDELT"]
                .iter()
                .any(|name| key.strip_prefix(name).is_some_and(|axis| axis > "2"))
        };
        cards.0.retain(|card| {
            !further(keyword(card)) && (difference == Difference::Pages || keyword(card) != "BUNIT")
        });
        Some(Arc::new(Self { cards, setting: None, ..*self }))
    }

    fn lost(&self, format: &str) -> Vec<String> {
        let foreign = format != FORMAT.name;
        let lost = [
            (foreign && !self.cards.0.is_empty(), "the FITS header"),
            (self.has_others && (foreign || self.setting.is_none()), "the other FITS extensions"),
        ];
        lost.into_iter().filter(|entry| entry.0).map(|entry| entry.1.into()).collect()
    }
}

fn units(file: &mut BufReader<File>, len: u64) -> Coded<Vec<Unit>> {
    let (mut units, mut start) = (Vec::new(), 0);
    while start < len {
        let mut word = Vec::new();
        file.seek(SeekFrom::Start(start))?;
        file.take(8).read_to_end(&mut word)?;
        // Anything may follow the last extension.
        if start > 0 && word != b"XTENSION" {
            break;
        }
        file.seek_relative(-8)?;
        let (cards, first) = (Cards::read(file)?, file.stream_position()?);
        let data = first..first.saturating_add(cards.data_bytes()?);
        require!(data.end <= len, "{CUT_SHORT}");
        let next = data.end.next_multiple_of(BLOCK);
        units.push(Unit { cards, start, data });
        start = next;
    }
    Ok(units)
}

/// The unit that the user chose or the first image, and a warning if there are others.
fn choose<'a>(units: &'a [Unit], limits: Limits<'_>) -> Coded<(&'a Unit, Option<String>)> {
    let (mut images, mut entries) = (Vec::new(), Vec::new());
    for (index, unit @ Unit { cards, data, .. }) in units.iter().enumerate() {
        let plain =
            cards.text("XTENSION").is_none_or(|kind| kind == "IMAGE") && !cards.is_true("GROUPS");
        if !data.is_empty() && (plain || cards.is_true("ZIMAGE")) {
            let name = cards.text("EXTNAME");
            let about = [name.clone().unwrap_or_default(), lengths_text(&cards.shape()?)].join(" ");
            images.push(unit);
            entries
                .push(([index.to_string()].into_iter().chain(name).collect(), about.trim().into()));
        }
    }
    if images.len() > 1 && limits.options.dataset.is_none() {
        let warning = format!(
            "only the first of its {} images is solved; choose another with `dataset`",
            images.len()
        );
        return Ok((images[0], Some(warning)));
    }
    Ok((images[limits.choose("images", &entries)?], None))
}

/// FITS has unsigned bytes and signed words. The other kinds are stored with this offset, which
/// flips their highest bit.
fn offset(kind: SampleType) -> f64 {
    match (kind.class(), kind.bytes()) {
        ('i', 1) => -128.0,
        ('u', size @ 2..) => 2f64.powi(8 * size as i32 - 1),
        _ => 0.0,
    }
}

fn flip_signs(big_endian: &mut [u8], kind: SampleType) {
    if offset(kind) != 0.0 {
        big_endian.iter_mut().step_by(kind.bytes()).for_each(|byte| *byte ^= 0x80);
    }
}

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let units = units(&mut file, limits.file_bytes)?;
    let (Unit { cards, start, data }, warning) = choose(&units, limits)?;
    require!(
        !cards.is_true("ZIMAGE"),
        "it uses tile compression ({}), which is not read; unpack it with funpack",
        cards.text("ZCMPTYPE").unwrap_or_default()
    );
    let (bits, shape) = (cards.number("BITPIX").unwrap_or(0.0), cards.shape()?);
    let [slope, intercept] =
        [("BSCALE", 1.0), ("BZERO", 0.0)].map(|(key, usual)| cards.number(key).unwrap_or(usual));
    require!(
        [8.0, 16.0, 32.0, 64.0, -32.0, -64.0].contains(&bits)
            && slope.is_normal()
            && intercept.is_finite(),
        "its BITPIX, BSCALE or BZERO makes no sense"
    );
    let kinds = if bits < 0.0 { "f" } else { "ui" }
        .chars()
        .filter_map(|class| SampleType::new(class, bits.abs() as usize));
    let mut kinds: Vec<SampleType> = kinds
        .filter(|&kind| offset(kind) == 0.0 || [slope, intercept] == [1.0, offset(kind)])
        .collect();
    kinds.sort_by_key(|&kind| offset(kind) == 0.0);
    let kind = kinds[0];

    let role = |axis: usize| {
        let (number, name) =
            (shape.len() - axis, cards.text(&format!("CTYPE{}", shape.len() - axis))?);
        let known = AXIS_TYPES
            .iter()
            .find(|entry| entry.1.iter().any(|start| name.to_uppercase().starts_with(start)));
        // The first axis of a spectrum is its signal.
        known.map(|entry| entry.0).filter(|_| number > 2 || name == "CHANNEL")
    };
    let mut axes = FileAxes::new(&shape, &role, false);
    if let [.., (height @ Role::Depth, _), (width @ Role::Depth, _)] = &mut axes.0[..]
        && shape.len() <= 4
        && (0..shape.len()).any(|axis| role(axis).is_some())
    {
        (*height, *width) = (Role::Height, Role::Width);
    }
    let samples = limits.samples(kind, &shape)?;
    file.seek(SeekFrom::Start(data.start))?;
    stream(&mut file, &samples, kind.bytes(), |bytes| {
        flip_signs(bytes, kind);
        reorder(bytes, kind.bytes(), true);
    })?;
    let mut copy = |range: Range<u64>| -> Coded<Arc<Samples>> {
        let bytes =
            Samples::new(SampleType::U8, range.end.saturating_sub(range.start), limits.storage)?;
        file.seek(SeekFrom::Start(range.start))?;
        stream(&mut file, &bytes, 1, |_| ()).map(|()| bytes.into())
    };
    let around = [copy(0..*start)?, copy(data.end.next_multiple_of(BLOCK)..limits.file_bytes)?];

    let mut image = Image::from_file(samples, axes.clone(), limits.storage)?;
    image.warnings.extend(warning);
    if matches!(shape[..], [3, _, _]) && role(0).is_none() && limits.options.channel_axis.is_none()
    {
        image.warnings.push(
            "its three planes are taken as depth; if they are colours, add `channel_axis=0`".into(),
        );
    }
    let metadata = &mut image.metadata;
    metadata.scaling = Some([slope, intercept]).filter(|&scaling| scaling != [1.0, offset(kind)]);
    metadata.no_data = match kind.class() {
        'f' => Some(f64::NAN),
        _ => cards.number("BLANK").map(|mark| mark + offset(kind)),
    };
    let mut cards = cards.clone();
    cards.0.retain(|card| !STALE.contains(&keyword(card)) && !keyword(card).starts_with("NAXIS"));
    metadata.kept.push(Arc::new(KeptUnits {
        cards,
        setting: Some((around, axes)),
        has_others: units.len() > 1,
    }));
    Ok(image)
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let (metadata, kind) = (&rows.image.metadata, rows.kind);
    let kept = metadata.kept::<KeptUnits>();
    let setting = kept.and_then(|kept| kept.setting.as_ref());
    let axes = setting.map_or_else(
        || FileAxes::of(&rows.image.shape).channels_first(),
        |setting| setting.1.clone(),
    );
    let [before, after] =
        [0, 1].map(|side| setting.map(|setting| &setting.0[side]).filter(|bytes| bytes.len > 0));

    let mut cards = Cards::default();
    match before {
        Some(_) => cards.push("XTENSION", "'IMAGE   '"),
        None => cards.push("SIMPLE", "T"),
    }
    cards.push("BITPIX", kind.bytes() as i32 * if kind.class() == 'f' { -8 } else { 8 });
    cards.push("NAXIS", axes.0.len());
    let numbered = || (1..).zip(axes.0.iter().rev());
    numbered().for_each(|(number, axis)| cards.push(&format!("NAXIS{number}"), axis.1));
    if before.is_some() {
        cards.push("PCOUNT", 0);
        cards.push("GCOUNT", 1);
    } else if after.is_some() {
        cards.push("EXTEND", "T");
    }
    if let Some([slope, intercept]) = metadata.scaling {
        cards.push("BSCALE", format!("{slope:.16E}"));
        cards.push("BZERO", format!("{:.16E}", intercept + slope * offset(kind)));
    } else if offset(kind) != 0.0 {
        cards.push("BSCALE", 1);
        cards.push("BZERO", offset(kind) as i128);
    }
    if let Some(mark) = metadata.no_data.filter(|_| kind.class() != 'f') {
        cards.push("BLANK", (mark - offset(kind)) as i64);
    }
    for (number, (role, _)) in numbered().filter(|_| setting.is_none()) {
        if let Some((_, names)) = AXIS_TYPES.iter().find(|entry| entry.0 == *role) {
            cards.push(&format!("CTYPE{number}"), format!("'{:8}'", names[0]));
        }
    }
    cards.0.extend(kept.iter().flat_map(|kept| &kept.cards.0));

    // Floats have no mark but NaN.
    let mut rows = *rows;
    rows.marks = kind.class() != 'f' || metadata.no_data.is_some_and(f64::is_nan);
    let samples = rows.arranged(&axes)?;
    before.map_or(Ok(()), |bytes| bytes.save(out, &|_| ()))?;
    out.write_all(&cards.bytes())?;
    samples.save(out, &|bytes| {
        reorder(bytes, kind.bytes(), true);
        flip_signs(bytes, kind);
    })?;
    let len = samples.len * kind.bytes() as u64;
    out.write_all(&vec![0; (len.next_multiple_of(BLOCK) - len) as usize])?;
    after.map_or(Ok(()), |bytes| bytes.save(out, &|_| ()))
}
