//! Where each pass of a chain reads and writes: all but the last write to two scratch vectors in turn.

/// The scratch vectors of one pass. `None` is the chain's own input, or its own output.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hop {
    pub input: Option<usize>,
    pub output: Option<usize>,
}

/// The hops of a chain of `count` passes.
pub(crate) fn hops(count: usize) -> impl Iterator<Item = Hop> {
    (0..count).map(move |index| Hop {
        input: index.checked_sub(1).map(|before| before % 2),
        output: (index + 1 < count).then_some(index % 2),
    })
}

/// The lengths of the scratch vectors that `chains` can share. Each lists the lengths of its passes' outputs.
pub(crate) fn scratch_lens(chains: impl IntoIterator<Item = Vec<usize>>) -> [usize; 2] {
    let mut lens = [0; 2];
    for outputs in chains {
        for (hop, len) in hops(outputs.len()).zip(outputs) {
            hop.output.into_iter().for_each(|slot| lens[slot] = len.max(lens[slot]));
        }
    }
    lens
}
