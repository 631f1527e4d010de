//! Turns the samples that a page stores into grey levels or RGB.

use std::sync::Arc;

use super::codec::{Compression, subsampling};
use super::directory::{Directory, tag};
use super::page::Page;
use crate::io::failure::{Coded, require};
use crate::io::limits::Limits;
use crate::io::samples::{SampleType, Samples};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum ColourModel {
    Grey,
    /// A camera's samples under their colour filters.
    Mosaic,
    Inverted,
    Rgb,
    /// All the reds, then the greens and the blues.
    Palette(Vec<f64>),
    Inks,
    /// The shares of red, green and blue in the luma, and the codes of black and white.
    Luma([f64; 3], [f64; 6]),
    /// Whether a and b are in two's complement, or offset by half the range.
    Lab {
        signed: bool,
    },
}

/// The rationals of a tag, if it has `N`.
fn ratios<const N: usize>(directory: &Directory, code: u16) -> Option<[f64; N]> {
    let numbers = directory.numbers(code);
    let ratios = numbers.as_chunks().0.iter().map(|&[above, below]| above as f64 / below as f64);
    ratios.filter(|ratio| ratio.is_finite()).collect::<Vec<_>>().try_into().ok()
}

impl ColourModel {
    /// Where the samples are `measured`, a palette or an inversion only tints their display.
    pub fn new(page: &Page, directory: &Directory, measured: bool) -> Coded<Self> {
        let (unsigned, bands) = (page.kind.class() == 'u', page.bands);
        let deep = matches!(page.bits, 8 | 16);
        Ok(match directory.number(tag::PHOTOMETRIC).unwrap_or(1) {
            _ if page.complex => Self::Grey,
            0 | 3 if measured => Self::Grey,
            0 if page.kind.class() != 'f' => Self::Inverted,
            0 | 1 | 4 => Self::Grey,
            32803 => Self::Mosaic,
            2 | 34892 if bands >= 3 => Self::Rgb,
            2 | 6 | 8 | 9 | 34892 if bands < 3 => Self::Grey,
            3 if page.bits <= 16 && unsigned => {
                let palette = directory.numbers(tag::PALETTE);
                require!(palette.len() == 3 << page.bits, "its palette has the wrong length");
                // It should have 16 bits, but some writers store 8.
                let shift = if palette.iter().any(|&level| level > 255) { 8 } else { 0 };
                Self::Palette(palette.iter().map(|level| (level >> shift) as f64).collect())
            }
            5 if bands >= 4 && deep && unsigned && directory.number(tag::INK_SET) != Some(2) => {
                Self::Inks
            }
            6 if !page.planar && Compression::of(directory)? == Compression::Jpeg => Self::Rgb,
            6 if page.bits == 8
                && unsigned
                && !(page.planar && subsampling(directory).is_some()) =>
            {
                Self::Luma(
                    ratios(directory, tag::LUMA_WEIGHTS).unwrap_or([0.299, 0.587, 0.114]),
                    ratios(directory, tag::BLACK_AND_WHITE)
                        .unwrap_or([0.0, 255.0, 128.0, 255.0, 128.0, 255.0]),
                )
            }
            code @ (8 | 9) if deep && unsigned => Self::Lab { signed: code == 8 },
            code => {
                let name = match code {
                    3 => "a palette on such samples",
                    5 => "inks other than CMYK of 8 or 16 bits",
                    6 => "YCbCr in subsampled planes or of more than 8 bits",
                    8..=10 => "this kind of Lab",
                    32844 | 32845 => "LogLuv",
                    _ => "an unknown colour space",
                };
                let cause = format!("it uses {name} (code {code}), which is not read");
                return Err(format!("{cause}; save it as RGB or grey").into());
            }
        })
    }

    /// How many samples make a colour, as stored and once converted. Any others are extra.
    pub fn counts(&self) -> [usize; 2] {
        match self {
            Self::Grey | Self::Mosaic | Self::Inverted => [1, 1],
            Self::Palette(_) => [1, 3],
            Self::Inks => [4, 3],
            Self::Rgb | Self::Luma(..) | Self::Lab { .. } => [3, 3],
        }
    }

    pub fn warning(&self, page: &Page) -> Option<&'static str> {
        match self {
            Self::Mosaic => {
                Some("it is a camera's colour mosaic, which is smoothed as grey; develop it first")
            }
            Self::Inverted if page.bits > 1 => {
                Some("it stores white as 0, so its values are inverted")
            }
            Self::Palette(_) => Some("its palette is converted to RGB"),
            Self::Inks => Some("its CMYK inks are converted to RGB, without a colour profile"),
            Self::Lab { .. } => Some("its Lab colours are converted to sRGB"),
            _ if (2..8).contains(&page.bits) && page.kind == SampleType::U8 => {
                Some("its samples of under 8 bits are spread over 0 to 255")
            }
            _ => None,
        }
    }

    /// Converts pixels of `page`, and moves the sample `alpha` of each to its end. If `pages` is not
    /// empty, each page has the colours that it lists.
    pub fn convert(
        &self,
        pages: &[Self],
        samples: Arc<Samples>,
        page: &Page,
        alpha: Option<usize>,
        limits: Limits<'_>,
    ) -> Coded<Arc<Samples>> {
        let ([stored, colours], top) = (self.counts(), (u64::MAX >> (64 - page.bits)) as f64);
        let kind = if matches!(self, Self::Palette(_)) { SampleType::U8 } else { page.kind };
        // Samples of under 8 bits are spread over a byte.
        let factor = if kind == SampleType::U8 { 255.0 / top } else { 1.0 };
        let follow = alpha.map_or(0, |alpha| page.bands - alpha - 1);
        if matches!(self, Self::Grey | Self::Mosaic | Self::Rgb)
            && factor == 1.0
            && follow == 0
            && pages.is_empty()
        {
            return Ok(samples);
        }
        let (pixels, bands) = (samples.len as usize / page.bands, page.bands - stored + colours);
        let (target, mut converted) = (limits.samples(kind, &[pixels, bands])?, Vec::new());
        samples.visit(page.bands, &mut |start, values| {
            converted.clear();
            for (at, pixel) in (start as usize / page.bands..).zip(values.chunks_mut(page.bands)) {
                let model = pages.get(at / (pixels / pages.len().max(1))).unwrap_or(self);
                pixel[page.bands - follow - 1..].rotate_left(1);
                let (colour, extra) = pixel.split_at(stored);
                converted.extend(&model.colour(colour, top, factor, kind)[..colours]);
                converted.extend(extra.iter().map(|value| value * factor));
            }
            target.write(start / page.bands as u64 * bands as u64, &converted)
        })?;
        Ok(target.into())
    }

    /// One colour of `stored` samples that reach `top`.
    fn colour(&self, stored: &[f64], top: f64, factor: f64, kind: SampleType) -> [f64; 3] {
        let each = |level: &dyn Fn(usize) -> f64| [0, 1, 2].map(level);
        match self {
            Self::Grey | Self::Mosaic => [stored[0] * factor; 3],
            Self::Inverted => {
                [(if kind.class() == 'i' { -1.0 } else { top } - stored[0]) * factor; 3]
            }
            Self::Rgb => each(&|part| stored[part] * factor),
            Self::Palette(levels) => {
                each(&|part| levels[part * levels.len() / 3 + stored[0].min(top) as usize])
            }
            Self::Inks => each(&|part| (top - stored[part]) * (top - stored[3]) / top),
            Self::Luma([of_red, of_green, of_blue], ends) => {
                let [luma, blue, red] = each(&|part| {
                    let range = if part == 0 { 255.0 } else { 127.0 };
                    (stored[part] - ends[2 * part]) * range / (ends[2 * part + 1] - ends[2 * part])
                });
                let [red, blue] =
                    [luma + red * (2.0 - 2.0 * of_red), luma + blue * (2.0 - 2.0 * of_blue)];
                [red, (luma - of_red * red - of_blue * blue) / of_green, blue]
            }
            Self::Lab { signed } => {
                let half = (top + 1.0) / 2.0;
                let [_, a, b] = each(&|part| {
                    let offset =
                        if *signed { (stored[part] + half) % (2.0 * half) } else { stored[part] };
                    (offset - half) * 128.0 / half
                });
                srgb_of_lab([100.0 * stored[0] / top, a, b]).map(|level| level * top)
            }
        }
    }
}

/// From CIE L*a*b* under D50 to sRGB between 0 and 1.
fn srgb_of_lab([lightness, a, b]: [f64; 3]) -> [f64; 3] {
    const WHITE: [f64; 3] = [0.9642, 1.0, 0.8249];
    /// With Bradford's adaptation to D65.
    const RGB_OF_XYZ: [[f64; 3]; 3] = [
        [3.133_856, -1.616_867, -0.490_615],
        [-0.978_768, 1.916_142, 0.033_454],
        [0.071_945, -0.228_991, 1.405_243],
    ];
    let y = (lightness + 16.0) / 116.0;
    let cube = |t: f64| if t > 6.0 / 29.0 { t.powi(3) } else { (t - 4.0 / 29.0) * 108.0 / 841.0 };
    let relative = [y + a / 500.0, y, y - b / 200.0].map(cube);
    RGB_OF_XYZ.map(|row| {
        let linear = (0..3)
            .map(|part| row[part] * WHITE[part] * relative[part])
            .sum::<f64>()
            .clamp(0.0, 1.0);
        if linear < 0.003_130_8 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 }
    })
}
