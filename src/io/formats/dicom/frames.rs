//! Where each frame lies, and how frames make a volume or a series in time.

use dicom_core::Tag;

use super::elements::DicomItem;
use crate::io::failure::{Coded, require};

type Vector = [f64; 3];

fn dot(a: Vector, b: Vector) -> f64 {
    (0..3).map(|axis| a[axis] * b[axis]).sum()
}

/// Positions nearer than this, in millimetres, are the same.
const SAME: f64 = 1e-4;

#[derive(Clone, Debug)]
pub(super) struct DicomFrame {
    /// Of the first pixel, towards the patient's left, back and head.
    position: Option<Vector>,
    /// The directions of a row and of a column.
    pub orientation: Option<[Vector; 2]>,
    /// Between slices as the file states it, between rows, and between columns.
    spacing: [Option<f64>; 3],
    pub scaling: [f64; 2],
    /// What orders the frames that share a position, or have none: the point in time, the echo, the
    /// acquisition's number and time, and the instance.
    order: [f64; 5],
    /// Whether the frames of its file are apart in time, or in anything else but depth.
    film: bool,
}

impl DicomFrame {
    /// The frame `index` of `count`. Its own group of elements counts first, then the shared one, and
    /// then the file.
    pub fn new(elements: &DicomItem, index: usize, count: usize) -> Self {
        let groups = [
            elements.items(Tag(0x5200, 0x9230)).get(index),
            elements.items(Tag(0x5200, 0x9229)).first(),
        ];
        let grouped = |sequence: Tag, tag: Tag| {
            groups
                .iter()
                .flatten()
                .flat_map(|group| group.items(sequence))
                .find(|item| item.has(tag))
        };
        let numbers =
            |sequence: Tag, tag: Tag| grouped(sequence, tag).unwrap_or(elements).numbers(tag);
        let measure = |tag: Tag, at: usize| {
            numbers(Tag(0x28, 0x9110), tag)
                .get(at)
                .map(|step| step.abs())
                .filter(|step| step.is_normal())
        };
        let in_plane = |at: usize| measure(Tag(0x28, 0x30), at).or(measure(Tag(0x18, 0x1164), at));
        let spacing =
            [measure(Tag(0x18, 0x88), 0).or(measure(Tag(0x18, 0x50), 0)), in_plane(0), in_plane(1)];
        let orientation = match numbers(Tag(0x20, 0x9116), Tag(0x20, 0x37))[..] {
            [a, b, c, d, e, f] => Some([[a, b, c], [d, e, f]]).filter(|&[row, column]| {
                (dot(row, row) * dot(column, column) - 1.0).abs() < 0.1
                    && dot(row, column).abs() < 0.1
            }),
            _ => None,
        };
        let rescale =
            |element: u16| numbers(Tag(0x28, 0x9145), Tag(0x28, element)).first().copied();
        let slope = rescale(0x1053)
            .or(elements.number(Tag(0x3004, 0x0e)))
            .filter(|slope| slope.is_normal());
        let order =
            [Tag(0x20, 0x100), Tag(0x18, 0x86), Tag(0x20, 0x12), Tag(8, 0x32), Tag(0x20, 0x13)];
        let mut order = order.map(|tag| elements.number(tag).unwrap_or(0.0));
        if let Some(content) = grouped(Tag(0x20, 0x9111), Tag(0x20, 0x9128)) {
            order[0] = content.words(Tag(0x20, 0x9128)).into_iter().max().unwrap_or(0).into();
        }
        // Nuclear medicine lists what its frames run through: detectors, phases, angles or slices.
        let listed = elements.words(Tag(0x28, 9));
        let scanned =
            listed.as_chunks().0.iter().any(|&[group, element]| group == 0x54 && element != 0x80);
        let film = count > 1
            && (scanned
                || [0x1063, 0x1065, 0x40].iter().any(|&element| elements.has(Tag(0x18, element))));
        let scaling = [slope.unwrap_or(1.0), rescale(0x1052).unwrap_or(0.0)];
        let mut frame = Self { position: None, orientation, spacing, scaling, order, film };

        let (sequence, tag) = (Tag(0x20, 0x9113), Tag(0x20, 0x32));
        // Frames with one position between them follow each other along the normal, as a dose's do.
        let along = match grouped(sequence, tag) {
            None if count > 1 && !film => {
                let offsets = elements.numbers(Tag(0x3004, 0x0c));
                offsets
                    .get(index)
                    .map(|offset| offset - offsets[0])
                    .unwrap_or(index as f64 * spacing[0].unwrap_or(1.0))
            }
            _ => 0.0,
        };
        let first = Vector::try_from(numbers(sequence, tag))
            .ok()
            .filter(|_| orientation.is_some() || count == 1);
        frame.position = first
            .map(|first| std::array::from_fn(|axis| first[axis] + along * frame.normal()[axis]));
        frame
    }

    fn normal(&self) -> Vector {
        let [row, column] = self.orientation.unwrap_or([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
        [(1, 2), (2, 0), (0, 1)].map(|(a, b)| row[a] * column[b] - row[b] * column[a])
    }

    /// Whether the two are one and the same, if their files are.
    pub fn repeats(&self, other: &Self) -> bool {
        self.position.is_some() && (self.position, self.order) == (other.position, other.order)
    }

    /// Whether the two have the same directions and spacing in their planes.
    pub fn is_parallel_to(&self, other: &Self) -> bool {
        let differs = |axis: usize| {
            self.spacing[axis]
                .zip(other.spacing[axis])
                .is_some_and(|(a, b)| (a / b - 1.0).abs() > 1e-3)
        };
        !differs(1)
            && !differs(2)
            && match (self.orientation, other.orientation) {
                (Some(own), Some(other)) => (0..2)
                    .all(|axis| dot(own[axis], other[axis]) > 0.9999 * dot(own[axis], own[axis])),
                (own, other) => own.is_none() && other.is_none(),
            }
    }
}

/// The frames of a series as `[time, depth]`.
pub(super) struct Arrangement {
    pub extents: [usize; 2],
    /// For each frame, its index there.
    pub places: Vec<usize>,
    pub spacing: Option<[f64; 3]>,
    pub affine: Option<[[f64; 4]; 3]>,
    pub warning: Option<&'static str>,
}

impl Arrangement {
    pub fn new(frames: &[&DicomFrame]) -> Coded<Self> {
        let (first, placed) = (frames[0], frames.iter().all(|frame| frame.position.is_some()));
        let normal = first.normal();
        let height = |index: usize| {
            frames[index].position.filter(|_| placed).map_or(0.0, |position| dot(position, normal))
        };
        let mut sorted: Vec<usize> = (0..frames.len()).collect();
        sorted.sort_by(|&a, &b| height(a).total_cmp(&height(b)));
        let mut levels: Vec<Vec<usize>> =
            sorted.chunk_by(|&a, &b| height(b) - height(a) < SAME).map(<[usize]>::to_vec).collect();
        for level in &mut levels {
            level.sort_by(|&a, &b| {
                (frames[a].order, a).partial_cmp(&(frames[b].order, b)).unwrap_or(a.cmp(&b))
            });
        }
        let mut warning = None;
        if !placed && !first.film && frames.iter().all(|frame| frame.order[0] == first.order[0]) {
            levels[0].sort_by(|&a, &b| frames[a].order[4].total_cmp(&frames[b].order[4]));
            levels = levels[0].iter().map(|&index| vec![index]).collect();
            let apart = frames.iter().any(|frame| frame.order != first.order);
            warning = apart.then_some(
                "its slices state no positions, so they are in the order of their numbers",
            );
        }
        let (times, depth) = (levels[0].len(), levels.len());
        require!(
            levels.iter().all(|level| level.len() == times),
            "its positions have different numbers of slices, so some are missing or doubled; keep one set of slices in the folder"
        );
        let mut places = vec![0; frames.len()];
        for (z, level) in levels.iter().enumerate() {
            level.iter().enumerate().for_each(|(time, &index)| places[index] = time * depth + z);
        }

        let ends = [&levels[0], &levels[depth - 1]]
            .map(|level| frames[level[0]].position.filter(|_| placed));
        let step: Vector = match ends {
            [Some(low), Some(high)] if depth > 1 => {
                std::array::from_fn(|axis| (high[axis] - low[axis]) / (depth - 1) as f64)
            }
            _ => normal.map(|part| part * first.spacing[0].or(first.spacing[2]).unwrap_or(1.0)),
        };
        let distance = dot(step, normal);
        if placed
            && levels.windows(2).any(|pair| {
                ((height(pair[1][0]) - height(pair[0][0])) / distance - 1.0).abs() > 0.02
            })
        {
            warning = Some(
                "its slices are unevenly spaced, and their mean distance is used; check that none is missing",
            );
        }
        let spacing = first.spacing[1].zip(first.spacing[2]).map(|(y, x)| [distance, y, x]);
        let affine = spacing.zip(first.orientation).zip(ends[0]).map(
            |(([_, y, x], [row, column]), origin)| {
                // NIfTI counts towards the right and the front.
                [0, 1, 2].map(|axis| {
                    [row[axis] * x, column[axis] * y, step[axis], origin[axis]]
                        .map(|entry| if axis < 2 { -entry } else { entry })
                })
            },
        );
        Ok(Self { extents: [times, depth], places, spacing, affine, warning })
    }
}
