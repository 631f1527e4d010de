//! The axes of an image.

/// Samples are in the order frame, spatial axes, channel.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Shape {
    /// The points in time.
    pub frames: usize,
    pub spatial: Vec<usize>,
    pub channels: Option<usize>,
}

impl Shape {
    /// A depth or a channel count of 1 is no axis.
    pub fn new(frames: usize, [depth, height, width]: [usize; 3], channels: usize) -> Self {
        let spatial = [depth, height, width][usize::from(depth == 1)..].to_vec();
        Self { frames, spatial, channels: (channels != 1).then_some(channels) }
    }

    /// The axes of one frame.
    pub fn extents(&self) -> Vec<usize> {
        self.spatial.iter().copied().chain(self.channels).collect()
    }

    /// Depth, height and width. Any further axes count as depth.
    pub fn volume(&self) -> [usize; 3] {
        let mut fastest = self.spatial.iter().rev().copied();
        let (width, height) = (fastest.next().unwrap_or(1), fastest.next().unwrap_or(1));
        [fastest.product(), height, width]
    }

    pub fn channel_count(&self) -> usize {
        self.channels.unwrap_or(1)
    }

    pub fn frame_len(&self) -> u64 {
        self.extents().iter().map(|&len| len as u64).product()
    }
}
