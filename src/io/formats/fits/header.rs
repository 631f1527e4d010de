//! The header of one unit of a FITS file: cards of 80 characters, in blocks.

use std::io::Read;

use crate::io::failure::{Coded, require};

pub(super) const BLOCK: u64 = 2880;
/// The most cards in a header.
const MOST: usize = 1 << 18;

/// The cards before `END`.
#[derive(Clone, Debug, Default)]
pub(super) struct Cards(pub Vec<[u8; 80]>);

pub(super) fn keyword(card: &[u8; 80]) -> &str {
    str::from_utf8(&card[..8]).unwrap_or_default().trim_end()
}

impl Cards {
    pub fn read(reader: &mut dyn Read) -> Coded<Self> {
        let (mut cards, mut block) = (Vec::new(), [0; BLOCK as usize]);
        loop {
            reader.read_exact(&mut block)?;
            for card in block.as_chunks().0 {
                if keyword(card) == "END" {
                    return Ok(Self(cards));
                }
                cards.push(*card);
            }
            require!(cards.len() < MOST, "a header has no end");
        }
    }

    /// A value without its quotes or its comment.
    pub fn text(&self, key: &str) -> Option<String> {
        let card = self.0.iter().find(|card| keyword(card) == key && card[8] == b'=')?;
        let value = String::from_utf8_lossy(&card[9..]);
        let text = match value.trim_start().strip_prefix('\'') {
            Some(quoted) => quoted.split('\'').next(),
            None => value.split('/').next(),
        };
        text.map(|text| text.trim().into())
    }

    pub fn number(&self, key: &str) -> Option<f64> {
        self.text(key)?.replace(['D', 'd'], "E").parse().ok()
    }

    pub fn is_true(&self, key: &str) -> bool {
        self.text(key).is_some_and(|value| value == "T")
    }

    /// The lengths of the axes, the slowest first.
    pub fn shape(&self) -> Coded<Vec<usize>> {
        let length = |key: &str| -> Coded<usize> {
            Ok(self
                .text(key)
                .and_then(|len| len.parse().ok())
                .ok_or_else(|| format!("a header has no {key}"))?)
        };
        let rank = length("NAXIS")?;
        require!(rank <= 64, "it has {rank} axes");
        (1..=rank).rev().map(|axis| length(&format!("NAXIS{axis}"))).collect()
    }

    /// The bytes of data that follow, without their padding.
    pub fn data_bytes(&self) -> Coded<u64> {
        let (mut shape, count) =
            (self.shape()?, |key: &str| self.number(key).map(|number| number.abs() as u64));
        // Random groups have a first axis of length 0.
        shape.pop_if(|_| self.is_true("GROUPS"));
        let samples = shape
            .iter()
            .fold(u64::from(!shape.is_empty()), |count, &len| count.saturating_mul(len as u64));
        let size = count("BITPIX").ok_or("a header has no BITPIX")? / 8;
        Ok(samples
            .saturating_add(count("PCOUNT").unwrap_or(0))
            .saturating_mul(count("GCOUNT").unwrap_or(1))
            .saturating_mul(size))
    }

    /// Adds a card. A `value` in quotes is text.
    pub fn push(&mut self, key: &str, value: impl ToString) {
        let value = value.to_string();
        let text = if value.starts_with('\'') {
            format!("{key:8}= {value}")
        } else {
            format!("{key:8}= {value:>20}")
        };
        self.0.push(std::array::from_fn(|at| *text.as_bytes().get(at).unwrap_or(&b' ')));
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut bytes = [self.0.as_flattened(), b"END"].concat();
        bytes.resize(bytes.len().next_multiple_of(BLOCK as usize), b' ');
        bytes
    }
}
