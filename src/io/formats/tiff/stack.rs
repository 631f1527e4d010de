//! Which pages make an image, and what runs through them.

use super::directory::{Directory, tag};
use super::page::Page;
use crate::io::axes::{FileAxes, Role};
use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::problems::deblur::optics::Optics;

/// Pages that follow each other both in a file and in the image.
#[derive(Clone, Debug)]
pub(super) struct PageRun {
    /// The name of another file that holds them.
    pub file: Option<String>,
    /// The first, among the file's pages and among the image's.
    pub page: usize,
    pub plane: usize,
    pub count: usize,
    /// Whether the run may end sooner, with its file.
    pub open: bool,
}

#[derive(Debug)]
pub(super) struct Stack {
    /// The axes that the pages run through.
    pub outer: FileAxes,
    /// The axes within a page, if they are not what the page says.
    pub inner: Option<Vec<(Role, usize)>>,
    /// The lengths of all the axes as the description lists them, with those of 1.
    pub listed: Vec<usize>,
    pub runs: Vec<PageRun>,
    /// Along z, y and x, with the unit.
    pub spacing: Option<([f64; 3], String)>,
    /// As [`Metadata::optics`](crate::io::metadata::Metadata).
    pub optics: Option<Result<Optics, String>>,
    /// A description that holds for an output with all the pages in order.
    pub description: Option<String>,
    /// Whether the samples are measurements, which a palette only tints.
    pub measured: bool,
    pub warnings: Vec<String>,
}

impl Stack {
    /// The file's first pages, in their order.
    pub fn new(outer: Vec<(Role, usize)>) -> Self {
        let outer = FileAxes(outer);
        let runs =
            vec![PageRun { file: None, page: 0, plane: 0, count: outer.count(), open: false }];
        Self {
            outer,
            inner: None,
            listed: Vec::new(),
            runs,
            spacing: None,
            optics: None,
            description: None,
            measured: false,
            warnings: Vec::new(),
        }
    }
}

/// What a description is read against.
#[derive(Clone, Copy)]
pub(super) struct PagesFound<'a> {
    pub first: &'a Directory,
    pub page: &'a Page,
    /// The pages like the first.
    pub count: usize,
}

impl PagesFound<'_> {
    /// Whether further pages may follow the first's samples, without directories of their own.
    pub fn may_continue(&self) -> bool {
        self.count == 1
            && self.first.number(tag::COMPRESSION).unwrap_or(1) == 1
            && self.first.0.contains_key(&tag::STRIP_OFFSETS)
    }

    /// `stack` if its pages are there. Single pictures that were cut from a stack often keep its
    /// description, and give `None`.
    pub fn confirm(&self, stack: Stack) -> Coded<Option<Stack>> {
        let (described, found) = (stack.outer.count(), self.count);
        if described <= found || self.may_continue() {
            return Ok(Some(stack));
        }
        require!(found == 1, "it describes {described} pages but has {found}, so {CUT_SHORT}");
        Ok(None)
    }

    /// Pixels per unit along x and y.
    pub fn resolution(&self) -> Option<[f64; 2]> {
        Some([self.first.ratio(tag::X_RESOLUTION)?, self.first.ratio(tag::Y_RESOLUTION)?])
    }
}

/// A distance between samples.
pub(super) fn step(text: &str) -> Option<f64> {
    text.trim().parse::<f64>().ok().map(f64::abs).filter(|step| step.is_normal())
}
