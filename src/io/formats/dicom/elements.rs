//! The elements of a DICOM file, as far as its pixels.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use dicom_core::{Tag, VR};
use dicom_encoding::{AdapterFreeTransferSyntax, Codec, Endianness};
use dicom_parser::dataset::LazyDataToken;
use dicom_parser::dataset::lazy_read::LazyDataSetReader;
use dicom_parser::{DynStatefulDecoder, StatefulDecode};

use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::io::limits::Limits;
use crate::io::reading::spooled;

pub(super) const PIXELS: Tag = Tag(0x7fe0, 0x0010);
/// Longer values are skipped. A palette has at most this many bytes.
const LONGEST: u32 = 1 << 17;
/// The deepest nesting of sequences.
const DEEPEST: usize = 64;

/// A set of elements: the file's own, or an item of a sequence.
#[derive(Debug, Default)]
pub(super) struct DicomItem {
    values: BTreeMap<Tag, Vec<u8>>,
    sequences: BTreeMap<Tag, Vec<DicomItem>>,
    big_endian: bool,
}

impl DicomItem {
    pub fn has(&self, tag: Tag) -> bool {
        self.values.contains_key(&tag) || self.sequences.contains_key(&tag)
    }

    pub fn items(&self, tag: Tag) -> &[DicomItem] {
        self.sequences.get(&tag).map_or(&[], Vec::as_slice)
    }

    /// Empty if it is absent.
    pub fn text(&self, tag: Tag) -> String {
        let bytes = self.values.get(&tag).map_or(&[][..], Vec::as_slice);
        String::from_utf8_lossy(bytes).trim_matches([' ', '\0']).into()
    }

    /// Numbers that are stored as text.
    pub fn numbers(&self, tag: Tag) -> Vec<f64> {
        let text = self.text(tag);
        text.split('\\')
            .filter_map(|number| number.trim().parse().ok())
            .filter(|number: &f64| number.is_finite())
            .collect()
    }

    pub fn number(&self, tag: Tag) -> Option<f64> {
        self.numbers(tag).first().copied()
    }

    /// Numbers that are stored in 16 bits.
    pub fn words(&self, tag: Tag) -> Vec<u16> {
        let pairs = self.values.get(&tag).into_iter().flat_map(|bytes| bytes.as_chunks().0);
        pairs
            .map(
                |&pair| {
                    if self.big_endian {
                        u16::from_be_bytes(pair)
                    } else {
                        u16::from_le_bytes(pair)
                    }
                },
            )
            .collect()
    }
}

/// Where the pixels lie.
#[derive(Clone, Copy)]
pub(super) struct PixelData {
    pub tag: Tag,
    pub start: u64,
    /// `None` if they are compressed, in fragments.
    pub len: Option<u64>,
    /// Whether they are words, of which a big-endian file swaps the bytes even for smaller samples.
    pub words: bool,
}

pub(in crate::io::formats) struct DicomFile {
    pub reader: BufReader<File>,
    /// The UID of its transfer syntax.
    pub syntax: String,
    pub big_endian: bool,
    pub(super) elements: DicomItem,
    pub(super) pixels: Option<PixelData>,
}

pub(super) fn has_signature(head: &[u8]) -> bool {
    head.get(128..132) == Some(b"DICM")
}

/// Old files begin at once with an early element of group 8 or 2, in little-endian order.
pub(in crate::io::formats) fn is_dicom(head: &[u8]) -> bool {
    has_signature(head)
        || (matches!(head, [2 | 8, 0, 0..=0x18, 0, _, _, _, 0, ..])
            && head.windows(6).any(|uid| uid == b"1.2.84"))
}

impl DicomFile {
    pub fn open(mut reader: BufReader<File>, limits: Limits<'_>) -> Coded<Self> {
        let mut head = Vec::new();
        reader.rewind()?;
        (&mut reader).take(132).read_to_end(&mut head)?;
        reader.seek(SeekFrom::Start(if has_signature(&head) { 132 } else { 0 }))?;
        let syntax = transfer_syntax(&mut reader)?;
        if syntax == "1.2.840.10008.1.2.1.99" {
            let mut inflated = flate2::bufread::DeflateDecoder::new(reader);
            reader = BufReader::new(spooled(&mut inflated, limits)?);
        }
        // Some files name one syntax and use another, so the first element decides whether types are stated.
        let mut first = [0; 6];
        reader.read_exact(&mut first)?;
        reader.seek_relative(-6)?;
        let (explicit, big_endian) =
            (first[4..].iter().all(u8::is_ascii_uppercase), syntax == "1.2.840.10008.1.2.2");
        let order = if big_endian { Endianness::Big } else { Endianness::Little };
        let coding =
            AdapterFreeTransferSyntax::new("", "", order, explicit || big_endian, Codec::None)
                .erased();
        let start = reader.stream_position()?;
        let decoder = DynStatefulDecoder::new_with_ts(&mut reader, &coding, start)?;
        let (elements, pixels) = parse(LazyDataSetReader::new(decoder), big_endian)?;
        Ok(Self { reader, syntax, big_endian, elements, pixels })
    }
}

/// Reads past the elements of group 2, which are always explicit and little-endian.
fn transfer_syntax(reader: &mut BufReader<File>) -> Coded<String> {
    let (mut syntax, mut head) = (Vec::new(), [0; 8]);
    loop {
        reader.read_exact(&mut head)?;
        let [2, 0, element, page, a, b, low, high] = head else { break };
        let mut len = [low, high, 0, 0];
        if [b"OB", b"OW", b"UN", b"UT", b"UR"].contains(&&[a, b]) {
            reader.read_exact(&mut len)?;
        }
        if [element, page] == [0x10, 0] {
            reader.take(u32::from_le_bytes(len).min(128).into()).read_to_end(&mut syntax)?;
        } else {
            reader.seek_relative(u32::from_le_bytes(len).into())?;
        }
    }
    reader.seek_relative(-8)?;
    Ok(String::from_utf8_lossy(&syntax).trim_matches([' ', '\0']).into())
}

fn parse(
    mut tokens: LazyDataSetReader<DynStatefulDecoder<&mut BufReader<File>>>,
    big_endian: bool,
) -> Coded<(DicomItem, Option<PixelData>)> {
    // The item that is being read, and those around it with the tag of the sequence that is open in each.
    let (mut item, mut around) =
        (DicomItem { big_endian, ..DicomItem::default() }, Vec::<(DicomItem, Tag)>::new());
    let fresh = || DicomItem { big_endian, ..DicomItem::default() };
    let (tag, len, words) = loop {
        let Some(token) = tokens.advance() else {
            require!(around.is_empty(), "{CUT_SHORT}");
            return Ok((item, None));
        };
        match token? {
            LazyDataToken::PixelSequenceStart if around.is_empty() => break (PIXELS, None, false),
            LazyDataToken::ElementHeader(header)
                if around.is_empty() && matches!(header.tag, Tag(0x7fe0, 8 | 9 | 0x10)) =>
            {
                break (header.tag, Some(header.len.0.into()), header.vr == VR::OW);
            }
            LazyDataToken::SequenceStart { tag, .. } => {
                around.push((std::mem::replace(&mut item, fresh()), tag))
            }
            LazyDataToken::PixelSequenceStart => {
                around.push((std::mem::replace(&mut item, fresh()), PIXELS))
            }
            LazyDataToken::ItemEnd => {
                let (outer, tag) = around.last_mut().ok_or("an item ends outside a sequence")?;
                outer
                    .sequences
                    .entry(*tag)
                    .or_default()
                    .push(std::mem::replace(&mut item, fresh()));
            }
            LazyDataToken::SequenceEnd => item = around.pop().ok_or("a sequence ends twice")?.0,
            token @ LazyDataToken::LazyValue { header, .. }
                if header.len.0 <= LONGEST && header.tag.0 % 2 == 0 =>
            {
                token.read_value_into(item.values.entry(header.tag).or_default())?;
            }
            token => token.skip()?,
        }
        require!(around.len() <= DEEPEST, "its sequences are nested too deeply");
    };
    Ok((item, Some(PixelData { tag, start: tokens.into_decoder().position(), len, words })))
}
