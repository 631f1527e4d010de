//! The shape in which a GPU takes several iterations per pass over memory.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

/// The samples that one workgroup of a GPU holds in registers, and the iterations that it takes on them
/// before it writes them back.
///
/// It is written `COLUMNSxROWSxDEPTH@INVOCATIONS`, where the last part is 256 if it is left out. `off`
/// takes one iteration per pass. A volume's tile lies in a slice and goes at most two deep.
///
/// ```
/// use pdhg::{Settings, Tile};
///
/// let tile: Tile = "64x32x4".parse()?;
/// assert_eq!(tile.to_string(), "64x32x4@256");
/// let settings = Settings::default().tile(tile);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tile {
    /// The invocations along each side.
    pub(crate) across: u32,
    pub(crate) down: u32,
    /// Each invocation holds four columns of this many rows.
    pub(crate) rows: u32,
    /// The most iterations per pass.
    pub(crate) depth: u32,
}

/// The most iterations per pass. Beyond it, margins cost more than the saved passes did.
pub(crate) const MAX_DEPTH: u32 = 8;
/// The most rows of one invocation. Their registers already limit how many workgroups run at once.
const MAX_ROWS: u32 = 8;

impl Tile {
    /// One iteration per pass, without tiles.
    pub const OFF: Self = Self::new([0, 0], 0, 1);

    pub(crate) const fn new([across, down]: [u32; 2], rows: u32, depth: u32) -> Self {
        Self { across, down, rows, depth }
    }

    pub(crate) fn invocations(self) -> u32 {
        self.across * self.down
    }

    /// Its columns and rows.
    pub(crate) fn size(self) -> [u32; 2] {
        [4 * self.across, self.rows * self.down]
    }

    /// The columns and rows on each side that `count` iterations spoil. Columns come in fours.
    pub(crate) fn margin(count: u32) -> [u32; 2] {
        [count.next_multiple_of(4), count]
    }

    fn parse(text: &str) -> Option<Self> {
        let (shape, invocations) = text.split_once('@').unwrap_or((text, "256"));
        let number = |part: &str| part.parse::<u16>().ok().map(u32::from);
        let numbers: Vec<u32> = shape.split('x').map(number).collect::<Option<_>>()?;
        let [columns, rows, depth] = numbers.try_into().ok()?;
        let invocations = number(invocations)?;
        let down = invocations.checked_div(columns / 4)?;
        let tile = Self::new([columns / 4, down], rows.checked_div(down)?, depth);
        let [spoilt_columns, spoilt_rows] = Self::margin(depth);
        let is_whole = tile.size() == [columns, rows] && tile.invocations() == invocations;
        let has_core = columns > 2 * spoilt_columns && rows > 2 * spoilt_rows;
        (is_whole && has_core && tile.rows <= MAX_ROWS && (2..=MAX_DEPTH).contains(&depth))
            .then_some(tile)
    }
}

impl FromStr for Tile {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text == "off" {
            return Ok(Self::OFF);
        }
        Self::parse(text).ok_or_else(|| {
            Error::Invalid(format!(
                "{text:?} is no tile; give off, or COLUMNSxROWSxDEPTH@INVOCATIONS such as 64x64x4@256, with a depth of 2 to {MAX_DEPTH}, \
                 sides over twice that, and for each invocation 4 columns of 1 to {MAX_ROWS} rows"
            ))
        })
    }
}

impl fmt::Display for Tile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::OFF {
            return f.write_str("off");
        }
        let [columns, rows] = self.size();
        write!(f, "{columns}x{rows}x{}@{}", self.depth, self.invocations())
    }
}
