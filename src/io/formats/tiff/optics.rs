//! What OME-XML says about the microscope.

use roxmltree::Node;

use crate::data::units::microns;
use crate::problems::deblur::optics::Optics;

/// The values of `AcquisitionMode` that have a pinhole, and those that are widefield or do not say.
const CONFOCAL: [&str; 4] = [
    "LaserScanningConfocalMicroscopy",
    "SpinningDiskConfocal",
    "SlitScanConfocal",
    "SweptFieldConfocal",
];
const WIDEFIELD: &str = "WideField";
const SILENT: [&str; 3] = ["Other", "SpectralImaging", "FluorescenceLifetime"];

fn named<'a, 'x>(node: Node<'a, 'x>, name: &'static str) -> impl Iterator<Item = Node<'a, 'x>> {
    node.descendants().filter(move |own| own.has_tag_name(name))
}

/// Writers put 0 for what they do not know.
fn number(node: Node<'_, '_>, name: &str) -> Option<f64> {
    node.attribute(name)?
        .trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_normal() && *value > 0.0)
}

/// In micrometres. Without a unit of its own it is in the `usual` one.
fn length(node: Node<'_, '_>, name: &str, usual: &str) -> Option<f64> {
    Some(number(node, name)? * microns(node.attribute(&*format!("{name}Unit")).unwrap_or(usual))?)
}

/// The objective that these `settings` name, or else the only one.
fn objective<'a, 'x>(image: Node<'a, 'x>, settings: Option<Node<'_, '_>>) -> Option<Node<'a, 'x>> {
    let all: Vec<_> = named(image.parent()?, "Objective").collect();
    let id = settings.and_then(|own| own.attribute("ID"));
    all.iter()
        .find(|own| own.attribute("ID") == id)
        .or(all.first().filter(|_| all.len() == 1))
        .copied()
}

/// The optics of an `Image` element, or the name of its kind of microscope if that is neither widefield nor confocal.
pub(super) fn optics(image: Node<'_, '_>) -> Result<Optics, String> {
    let settings = named(image, "ObjectiveSettings").next();
    let objective = objective(image, settings);
    let na = objective.and_then(|own| number(own, "LensNA"));
    let names = [
        settings.and_then(|own| own.attribute("Medium")),
        objective.and_then(|own| own.attribute("Immersion")),
    ];
    let by_name = names
        .into_iter()
        .flatten()
        .find_map(|name| Optics::index(name.trim_end_matches("Dipping")).ok());
    let magnification = objective.and_then(|own| number(own, "NominalMagnification"));

    let channels: Vec<_> = named(image, "Channel").collect();
    let modes = || {
        channels
            .iter()
            .filter_map(|own| own.attribute("AcquisitionMode"))
            .filter(|mode| !SILENT.contains(mode))
    };
    if let Some(other) = modes().find(|mode| *mode != WIDEFIELD && !CONFOCAL.contains(mode)) {
        return Err(other.into());
    }
    let each = |value: &dyn Fn(Node<'_, '_>) -> Option<f64>| {
        channels.iter().map(|&own| value(own)).collect::<Option<Vec<_>>>().unwrap_or_default()
    };
    let emission = |channel: Node<'_, '_>| length(channel, "EmissionWavelength", "nm");
    let diameter = |channel: Node<'_, '_>| length(channel, "PinholeSize", "um");
    let mut optics = Optics {
        na,
        emission: each(&emission),
        immersion: settings.and_then(|own| number(own, "RefractiveIndex")).or(by_name),
        ..Optics::default()
    };
    if modes().next().map_or_else(|| !each(&diameter).is_empty(), |mode| mode != WIDEFIELD) {
        // Where the excitation is not given, the emission is near enough.
        optics.excitation =
            each(&|own| length(own, "ExcitationWavelength", "nm").or(emission(own)));
        optics.pinhole =
            each(&|own| Optics::airy_units(diameter(own)?, emission(own)?, na?, magnification));
    }
    Ok(optics)
}
