//! What a microscopist knows about the microscope, and the kernels that follow from it.

use ndarray::{Array3, ArrayD, Axis};

use super::diffraction::{Microscope, cropped};
use super::kernels::{Described, MOST_TAPS, per_axis, stacked};
use super::width::Width;
use crate::error::{Error, Result, ensure};
use crate::numerics::figure;

/// The refractive indices of the usual media. An objective is taken to be made for the first that its NA allows.
const MEDIA: [(&str, f64); 5] =
    [("air", 1.0), ("water", 1.333), ("oil", 1.515), ("glycerol", 1.47), ("silicone", 1.406)];
/// No objective has a larger NA than this share of its immersion's index, but for one in oil.
const WIDEST_CONE: f64 = 0.96;
/// The wavelengths of light microscopy, in micrometres.
const LIGHT: std::ops::RangeInclusive<f64> = 0.2..=2.0;
const INDICES: std::ops::RangeInclusive<f64> = 1.0..=2.0;
const PINHOLES: std::ops::RangeInclusive<f64> = 0.05..=20.0;
const DEEPEST: f64 = 1000.0;
/// Pixels that are this many times Nyquist's distance are far too coarse to be deconvolved. At the second, they are in
/// the wrong unit.
const COARSE: f64 = 4.0;
const ABSURD: f64 = 200.0;
/// A kernel ends where it falls below this share of its peak, and at the latest this many times Nyquist's distance out,
/// along the axis and across it. A kernel of a given size may reach the second many times further.
const FAINTEST: f64 = 5e-4;
const REACH: [f64; 2] = [30.0, 60.0];
const FURTHEST: f64 = 10.0;

/// A widefield or confocal fluorescence microscope. Lengths are in micrometres.
///
/// Its point-spread function is the scalar one of Gibson and Lanni, for a cover glass and an immersion as designed. A list
/// has one entry for all channels, or one for each.
///
/// ```
/// use pdhg::Optics;
///
/// let mut optics = Optics::default();
/// (optics.na, optics.emission) = (Some(1.4), Optics::wavelengths("520nm")?);
/// let psf = optics.psf(&[0.2, 0.08, 0.08], Some(&[9, 15, 15]))?;
/// assert!((psf.sum() - 1.0).abs() < 1e-12 && psf[[4, 7, 7]] > psf[[3, 7, 7]]);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Optics {
    /// The objective's numerical aperture, which must be given.
    pub na: Option<f64>,
    /// The wavelengths of the emitted light, which must be given.
    pub emission: Vec<f64>,
    /// The refractive index of the immersion. By default it is that of air, water or oil: the first that the NA allows.
    pub immersion: Option<f64>,
    /// That of the sample, by default the immersion's.
    pub medium: Option<f64>,
    /// How far the sample is from the cover glass, by default 0.
    pub depth: Option<f64>,
    /// The wavelengths of the exciting light. With them the microscope is confocal.
    pub excitation: Vec<f64>,
    /// The diameters of a confocal's pinhole in Airy units, by default 1.
    pub pinhole: Vec<f64>,
}

impl Optics {
    /// Parses wavelengths with commas between, as `520nm` or `0.46,0.52um`, into micrometres. A bare number is in
    /// nanometres if it is over 100.
    pub fn wavelengths(text: &str) -> Result<Vec<f64>> {
        let failure =
            |_| Error::Invalid(format!("{text:?} is no wavelength; give one such as 520nm"));
        let microns = |width: Width| match width {
            Width::Pixels(bare) if bare > 100.0 => bare / 1000.0,
            Width::Pixels(microns) | Width::Microns(microns) => microns,
        };
        Ok(Width::list(text).map_err(failure)?.into_iter().map(microns).collect())
    }

    /// Parses a length such as `5um` into micrometres, which a bare number is in.
    pub fn length(text: &str) -> Result<f64> {
        let failure = |_| Error::Invalid(format!("{text:?} is no length; give one such as 5um"));
        let (Width::Pixels(microns) | Width::Microns(microns)) = text.parse().map_err(failure)?;
        Ok(microns)
    }

    /// Parses a refractive index: a number, or `air`, `water`, `oil`, `glycerol` or `silicone`.
    pub fn index(text: &str) -> Result<f64> {
        let named = MEDIA.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
        named.map(|medium| medium.1).or(text.trim().parse().ok()).ok_or_else(|| {
            Error::Invalid(format!("{text:?} is no refractive index; give a number, or air, water, oil, glycerol or silicone"))
        })
    }

    /// These optics, with whatever they leave out taken from `other`.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        let list = |own: Vec<f64>, other: Vec<f64>| if own.is_empty() { other } else { own };
        Self {
            na: self.na.or(other.na),
            emission: list(self.emission, other.emission),
            immersion: self.immersion.or(other.immersion),
            medium: self.medium.or(other.medium),
            depth: self.depth.or(other.depth),
            excitation: list(self.excitation, other.excitation),
            pinhole: list(self.pinhole, other.pinhole),
        }
    }

    /// The point-spread function, shaped `[z,] y, x [, channel]`. Each channel sums to 1.
    ///
    /// `pixel_size` has an entry for each spatial axis, and with two or one it gives the focal plane. So has `size`, or one
    /// for all. Without it, the function is as large as it needs to be.
    pub fn psf(&self, pixel_size: &[f64], size: Option<&[usize]>) -> Result<ArrayD<f64>> {
        Ok(self.described_psf(pixel_size, size)?.0)
    }

    /// The same, with its notes and warnings.
    pub(crate) fn described_psf(
        &self,
        pixel_size: &[f64],
        size: Option<&[usize]>,
    ) -> Result<(ArrayD<f64>, Described)> {
        let count = pixel_size.len().max(size.map_or(0, <[usize]>::len)).max(2);
        ensure!(
            count <= 3,
            "a point-spread function has at most 3 axes; give `pixel_size` as Z,Y,X or Y,X"
        );
        let lens =
            size.map(|lens| if let &[len] = lens { vec![len; count] } else { lens.to_vec() });
        ensure!(
            lens.as_ref().is_none_or(|lens| lens.len() == count && !lens.contains(&0)),
            "`size` needs a positive length for each of {count} axes, or one for all"
        );
        let mut described = Described::default();
        let sizes = per_axis(Some(pixel_size), count)?;
        let extent = lens.clone().unwrap_or(vec![usize::MAX; count]);
        let mut all =
            stacked(&self.kernels(sizes.as_deref(), &extent, lens.is_some(), &mut described)?);
        // An even length has its centre at half of it.
        for (axis, &len) in (1..).map(Axis).zip(lens.iter().flatten()) {
            all.slice_axis_inplace(axis, (..len).into());
        }
        all.outer_iter_mut().for_each(|mut kernel| kernel /= kernel.sum());
        let psf = match all.len_of(Axis(0)) {
            1 => all.index_axis_move(Axis(0), 0),
            _ => all.permuted_axes(Vec::from_iter((1..=count).chain([0]))),
        };
        Ok((psf.as_standard_layout().into_owned(), described))
    }

    /// The pinhole in Airy units of a file that gives its diameter in micrometres. That is either as the sample sees it,
    /// or larger by the objective's `magnification`.
    #[cfg(feature = "io")]
    pub(crate) fn airy_units(
        diameter: f64,
        emission: f64,
        na: f64,
        magnification: Option<f64>,
    ) -> Option<f64> {
        let units = diameter / (2.0 * super::diffraction::AIRY_RADIUS * emission / na);
        [Some(units), magnification.map(|factor| units / factor)]
            .into_iter()
            .flatten()
            .find(|own| (0.2..=10.0).contains(own))
    }

    /// One for all channels or one for each, unless they are impossible.
    pub(super) fn microscopes(&self) -> Result<Vec<Microscope>> {
        let Self { emission, excitation, pinhole, .. } = self;
        let na = self.na.ok_or_else(|| {
            Error::Invalid("the objective's numerical aperture is not known; give `na`".into())
        })?;
        ensure!(
            !emission.is_empty(),
            "the wavelength of the emitted light is not known; give `emission`, as 520nm"
        );
        let usual =
            MEDIA[..2].iter().find(|medium| na <= WIDEST_CONE * medium.1).unwrap_or(&MEDIA[2]);
        let immersion = self.immersion.unwrap_or(usual.1);
        let medium = self.medium.unwrap_or(immersion);
        let depth = self.depth.unwrap_or(0.0);
        for (name, index) in [("immersion", immersion), ("medium", medium)] {
            ensure!(
                INDICES.contains(&index),
                "`{name}` is a refractive index, not {index}; give one from 1 to 2"
            );
        }
        ensure!(
            na >= 0.01,
            "`na` is {na}, which no objective has; give the number that is engraved on it, such as 1.4"
        );
        ensure!(
            na < immersion,
            "an NA of {na} is impossible in an immersion of index {immersion}, which it cannot reach; check `na` and `immersion`"
        );
        ensure!(
            (0.0..=DEEPEST).contains(&depth),
            "`depth` is {depth} µm; give the distance from the cover glass, up to {DEEPEST} µm"
        );
        for wavelength in emission.iter().chain(excitation) {
            ensure!(
                LIGHT.contains(wavelength),
                "a wavelength of {wavelength} µm is no light; give it with its unit, as 520nm"
            );
        }
        ensure!(
            pinhole.is_empty() || !excitation.is_empty(),
            "only a confocal has a `pinhole`; give its `excitation` too"
        );
        for units in pinhole {
            ensure!(
                PINHOLES.contains(units),
                "`pinhole` is in Airy units, not {units}; give one from 0.05 to 20, usually 1"
            );
        }
        let count = emission.len().max(excitation.len()).max(pinhole.len());
        ensure!(
            [emission, excitation, pinhole]
                .iter()
                .all(|list| list.len() <= 1 || list.len() == count),
            "`emission`, `excitation` and `pinhole` differ in their number of channels; give each one value, or one per channel"
        );
        let microscope = |channel: usize| {
            let own = |list: &[f64]| list.get(channel).or(list.first()).copied();
            let confocal = own(excitation).map(|light| [light, own(pinhole).unwrap_or(1.0)]);
            let emission = own(emission).unwrap_or_default();
            ensure!(
                confocal.is_none_or(|[light, _]| light <= emission),
                "the excitation has a longer wavelength than the emission; check `excitation` and `emission`, or give a measured `psf` for two photons"
            );
            Ok(Microscope { na, emission, immersion, medium, depth, confocal })
        };
        (0..count).map(microscope).collect()
    }

    /// The kernels for pixels of these `sizes`. They reach across arrays of `extent` at most, or have that extent,
    /// rounded up to odd lengths, if it `is_exact`.
    pub(super) fn kernels(
        &self,
        sizes: Option<&[f64]>,
        extent: &[usize],
        is_exact: bool,
        described: &mut Described,
    ) -> Result<Vec<ArrayD<f64>>> {
        let sizes = sizes.ok_or_else(|| {
            Error::Invalid("the optics need the image's pixel size, which it does not state; give `pixel_size` in micrometres, as Z,Y,X".into())
        })?;
        ensure!(
            extent.iter().rev().skip(3).all(|&len| len == 1),
            "the optics need an image with the axes Z, Y and X at most; name a channel axis"
        );
        // Lacking axes have one sample.
        let given = |axis: usize| (axis + extent.len()).checked_sub(3);
        let lens = [0, 1, 2].map(|axis| given(axis).map_or(1, |at| extent[at]));
        let size = [0, 1, 2].map(|axis| {
            given(axis).and_then(|at| sizes.get(at)).or(sizes.last()).map_or(1.0, |&size| size)
        });
        let microscopes = self.microscopes()?;
        let mut kernels = Vec::new();
        for (channel, microscope) in microscopes.iter().enumerate() {
            let kernel = kernel(microscope, size, lens, is_exact, &mut described.warnings)?;
            let whose = if microscopes.len() > 1 {
                format!(" of channel {channel}")
            } else {
                String::new()
            };
            let shape: Vec<usize> = (0..extent.len())
                .rev()
                .map(|back| 2usize.checked_sub(back).map_or(1, |axis| kernel.shape()[axis]))
                .collect();
            let lengths = shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×");
            described
                .notes
                .push(format!("PSF{whose}: {}, {lengths} samples", description(microscope)));
            kernels.push(
                kernel
                    .into_dyn()
                    .to_shape(shape)
                    .expect("only axes of length 1 differ")
                    .into_owned(),
            );
        }
        Ok(kernels)
    }
}

/// As [`Optics::kernels`], for one channel and along z, y and x.
fn kernel(
    microscope: &Microscope,
    size: [f64; 3],
    lens: [usize; 3],
    is_exact: bool,
    warnings: &mut Vec<String>,
) -> Result<Array3<f64>> {
    let mut radii = [0; 3];
    for axis in (0..3).filter(|&axis| lens[axis] > 1) {
        let nyquist = microscope.nyquist()[axis.min(1)];
        let reach = REACH[axis.min(1)] * nyquist / size[axis];
        let direction = if axis == 0 { "planes are" } else { "pixels are" };
        let coarse = format!(
            "the {direction} {} µm apart, where these optics need {} µm",
            figure(size[axis]),
            figure(nyquist)
        );
        ensure!(
            size[axis] < ABSURD * nyquist,
            "{coarse}; give `pixel_size` in micrometres, as the sample sees it"
        );
        if size[axis] > COARSE * nyquist {
            warnings.push(format!(
                "{coarse} (Nyquist), so there is little blur to undo that way; check `pixel_size`"
            ));
        }
        radii[axis] =
            if is_exact { lens[axis] / 2 } else { (reach.ceil() as usize).min(lens[axis] - 1) };
        ensure!(
            radii[axis] as f64 <= FURTHEST * reach.ceil(),
            "the point-spread function reaches nowhere near that far; lower `size`"
        );
    }
    ensure!(
        radii.iter().map(|&radius| 2.0 * radius as f64 + 1.0).product::<f64>() <= MOST_TAPS,
        "the point-spread function would have over {MOST_TAPS} samples; check `pixel_size`, which is in micrometres"
    );
    let kernel = microscope.kernel(size, radii);
    ensure!(
        kernel.sum().is_finite(),
        "no light passes these optics; check `na`, `medium` and `depth`"
    );
    Ok(if is_exact { kernel } else { cropped(&kernel, FAINTEST) })
}

fn description(
    &Microscope { na, emission, immersion, medium, depth, confocal }: &Microscope,
) -> String {
    let nanometres = |microns: f64| format!("{:.0} nm", 1000.0 * microns);
    let kind = confocal.map_or("widefield".into(), |[light, pinhole]| {
        format!("confocal, excitation {}, pinhole {pinhole:.2} Airy units", nanometres(light))
    });
    format!(
        "{kind}, emission {}, NA {na}, immersion {immersion}, medium {medium}, depth {depth} µm",
        nanometres(emission)
    )
}
