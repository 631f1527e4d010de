//! OME-XML, which says for each plane of each series where its page is.

use std::ops::Range;

use roxmltree::{Document, Node};

use super::optics::optics;
use super::stack::{PageRun, Stack, step};
use crate::data::units::microns;
use crate::io::axes::{FileAxes, Role};
use crate::io::failure::{Coded, require};
use crate::io::limits::{Limits, lengths_text};
use crate::io::metadata::Metadata;
use crate::io::samples::SampleType;

pub(super) fn is_ome(description: &str) -> bool {
    let start = description.trim_start_matches(['\u{feff}', ' ', '\n', '\r']);
    start.starts_with('<') && (start.contains("<OME") || start.contains(":OME"))
}

fn children<'a, 'x>(node: Node<'a, 'x>, name: &'static str) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children().filter(move |child| child.has_tag_name(name))
}

fn count(node: Node<'_, '_>, name: &str) -> Option<usize> {
    node.attribute(name)?.trim().parse().ok()
}

/// The file that holds the XML, if this one only points to it.
pub(super) fn metadata_file(document: &Document<'_>) -> Option<String> {
    Some(children(document.root_element(), "BinaryOnly").next()?.attribute("MetadataFile")?.into())
}

/// One `Image` element.
struct OmeSeries<'a, 'x> {
    image: Node<'a, 'x>,
    pixels: Node<'a, 'x>,
    /// The letters Z, C and T with the planes along each, the slowest first.
    planes: Vec<(char, usize)>,
    /// The samples of a pixel in each plane.
    bands: usize,
}

impl<'a, 'x> OmeSeries<'a, 'x> {
    /// `bands` is the samples per pixel, unless the XML says.
    fn new(image: Node<'a, 'x>, bands: usize) -> Option<Self> {
        let pixels = children(image, "Pixels").next()?;
        let own = children(pixels, "Channel").find_map(|channel| count(channel, "SamplesPerPixel"));
        let bands = own.unwrap_or(bands).max(1);
        let order = pixels.attribute("DimensionOrder").unwrap_or("XYZCT");
        let mut planes = Vec::from(['T', 'C', 'Z'].map(|axis| {
            let len = count(pixels, &format!("Size{axis}")).unwrap_or(1).max(1);
            (axis, len.div_ceil(if axis == 'C' { bands } else { 1 }))
        }));
        planes.sort_by_key(|axis| std::cmp::Reverse(order.find(axis.0)));
        Some(Self { image, pixels, planes, bands })
    }

    fn count(&self) -> usize {
        self.planes.iter().fold(1, |count, axis| count.saturating_mul(axis.1))
    }

    /// Series that agree in this are solved together.
    fn likeness(&self) -> impl PartialEq {
        let shared = ["SizeX", "SizeY", "SizeC", "Type"]
            .map(|name| self.pixels.attribute(name).map(String::from));
        (shared, self.axes(), self.spacing())
    }

    fn spacing(&self) -> Option<[f64; 3]> {
        let [z, y, x] = ['Z', 'Y', 'X'].map(|axis| {
            let unit = self
                .pixels
                .attribute(&*format!("PhysicalSize{axis}Unit"))
                .map_or(Some(1.0), microns)?;
            Some(unit * step(self.pixels.attribute(&*format!("PhysicalSize{axis}"))?)?)
        });
        Some([z.or(x)?, y.or(x)?, x?])
    }

    /// An axis such as wavelength or lifetime may be folded into z, as its faster part.
    fn folded(&self) -> Option<(Role, usize)> {
        let named = |annotation: &Node<'_, '_>| {
            children(self.image, "AnnotationRef")
                .any(|link| link.attribute("ID") == annotation.attribute("ID"))
        };
        let annotations =
            children(self.image.parent()?, "StructuredAnnotations").flat_map(|all| all.children());
        let modulo = annotations
            .filter(named)
            .flat_map(|own| own.descendants())
            .find(|node| node.has_tag_name("ModuloAlongZ"))?;
        let number = |name: &str| modulo.attribute(name)?.trim().parse::<f64>().ok();
        let len =
            match children(modulo, "Label").count() {
                0 => ((number("End")? - number("Start")?) / number("Step").unwrap_or(1.0) + 1.0)
                    .round() as usize,
                labels => labels,
            };
        Some((modulo.attribute("Type").and_then(Role::named).unwrap_or(Role::Time), len))
    }

    fn axes(&self) -> Vec<(Role, usize)> {
        let unfold = |&(axis, len): &(char, usize)| match axis {
            'T' => vec![(Role::Time, len)],
            'C' => vec![(Role::Channel, len)],
            _ => match self.folded().filter(|folded| len.is_multiple_of(folded.1)) {
                Some(folded) => vec![(Role::Depth, len / folded.1), folded],
                None => vec![(Role::Depth, len)],
            },
        };
        self.planes.iter().flat_map(unfold).collect()
    }

    /// Where its pages are. Without `TiffData` they begin at the page `usual`.
    fn runs(&self, usual: usize, own: &dyn Fn(Node<'_, '_>) -> bool) -> Coded<Vec<PageRun>> {
        let mut runs = Vec::new();
        for data in children(self.pixels, "TiffData") {
            let mut plane = 0usize;
            for &(axis, len) in &self.planes {
                let first = count(data, &format!("First{axis}")).unwrap_or(0);
                require!(first < len, "its OME-XML places a page outside the image");
                plane = plane.saturating_mul(len).saturating_add(first);
            }
            let (page, left) = (count(data, "IFD"), self.count().saturating_sub(plane));
            let stated = count(data, "PlaneCount")
                .or(count(data, "NumPlanes"))
                .filter(|&count| count > 0)
                .or(page.map(|_| 1));
            let file = children(data, "UUID")
                .find(|&uuid| !own(uuid))
                .and_then(|uuid| uuid.attribute("FileName"));
            let (file, count) = (file.map(String::from), stated.unwrap_or(left).min(left));
            runs.push(PageRun {
                file,
                page: page.unwrap_or(0),
                plane,
                count,
                open: stated.is_none(),
            });
        }
        if runs.is_empty() {
            runs.push(PageRun {
                file: None,
                page: usual,
                plane: 0,
                count: self.count(),
                open: true,
            });
        }
        Ok(runs)
    }
}

/// The series that the user chose, or else the first with all that are like it. `uuid` is that of
/// the file that was opened.
pub(super) fn stack(
    document: &Document<'_>,
    uuid: Option<&str>,
    bands: usize,
    limits: Limits<'_>,
) -> Coded<Option<Stack>> {
    let root = document.root_element();
    let all: Vec<OmeSeries<'_, '_>> =
        children(root, "Image").filter_map(|image| OmeSeries::new(image, bands)).collect();
    let uuids: Vec<Node<'_, '_>> =
        root.descendants().filter(|node| node.has_tag_name("UUID")).collect();
    // A file that was renamed is known by its UUID, or by being the only one.
    let single =
        uuids.windows(2).all(|pair| pair[0].attribute("FileName") == pair[1].attribute("FileName"));
    let own = |link: Node<'_, '_>| {
        let named =
            limits.path.file_name().is_some_and(|name| name.to_str() == link.attribute("FileName"));
        single || named || (uuid.is_some() && link.text().map(str::trim) == uuid)
    };
    let mut usual = 0usize;
    let runs = all.iter().map(|series| {
        let runs = series.runs(usual, &own);
        usual = usual.saturating_add(series.count());
        runs
    });
    let runs: Vec<Vec<PageRun>> = runs.collect::<Coded<_>>()?;
    // Series that lie wholly in other files are those files' own, as a plate's other wells are.
    let here = |&index: &usize| runs[index].iter().any(|run| run.file.is_none());
    let Some(first) = (0..all.len()).find(here).or((!all.is_empty()).then_some(0)) else {
        return Ok(None);
    };
    let chosen: Vec<usize> = if limits.options.dataset.is_some() {
        let entry = |(index, series): (usize, &OmeSeries<'_, '_>)| {
            let (name, side) = (series.image.attribute("Name"), |name: &str| {
                count(series.pixels, name).unwrap_or(0)
            });
            let shape = lengths_text(&[series.count(), side("SizeY"), side("SizeX")]);
            (
                [index.to_string()].into_iter().chain(name.map(String::from)).collect(),
                format!("{} {shape}", name.unwrap_or("unnamed")),
            )
        };
        vec![limits.choose("series", &all.iter().enumerate().map(entry).collect::<Vec<_>>())?]
    } else {
        let likeness = all[first].likeness();
        (first..all.len())
            .filter(|index| *index == first || (here(index) && all[*index].likeness() == likeness))
            .collect()
    };

    let series = &all[chosen[0]];
    let mut stack = Stack::new([&[(Role::Time, chosen.len())], &series.axes()[..]].concat());
    let shifted = |(place, &index): (usize, &usize)| {
        let shift = series.count().saturating_mul(place);
        runs[index]
            .iter()
            .map(move |run| PageRun { plane: run.plane.saturating_add(shift), ..run.clone() })
    };
    stack.runs = chosen.iter().enumerate().flat_map(shifted).collect();
    if chosen.len() < all.len() && limits.options.dataset.is_none() {
        let (others, count) = (all.len() - chosen.len(), all.len());
        stack.warnings.push(format!("{others} of its {count} series differ or lie in other files, and are left out; choose one by its number with `dataset`"));
    }
    stack.spacing = series.spacing().map(|steps| (steps, "micron".into()));
    stack.optics = Some(optics(series.image));
    Ok(Some(Stack {
        description: Some(rewritten(document, &all, &chosen)),
        measured: true,
        ..stack
    }))
}

/// The XML for one file that holds the `chosen` series in order. It names no file and has no UUID,
/// so no reader can be led back to the input.
fn rewritten(document: &Document<'_>, all: &[OmeSeries<'_, '_>], chosen: &[usize]) -> String {
    let (text, root) = (document.input_text(), document.root_element());
    let mut edits: Vec<(Range<usize>, String)> = Vec::new();
    edits.extend(root.attribute_node("UUID").map(|uuid| (uuid.range(), String::new())));
    for (index, series @ OmeSeries { image, pixels, .. }) in all.iter().enumerate() {
        let Some(place) = chosen.iter().position(|&kept| kept == index) else {
            let links = root.descendants().filter(|node| {
                node.has_tag_name("ImageRef") && node.attribute("ID") == image.attribute("ID")
            });
            edits.extend(links.chain([*image]).map(|node| (node.range(), String::new())));
            continue;
        };
        let source = &text[pixels.range()];
        let prefix = &source[1..source.find("Pixels").unwrap_or(1)];
        let data = format!(
            r#"<{prefix}TiffData IFD="{}" PlaneCount="{}"/>"#,
            place.saturating_mul(series.count()),
            series.count()
        );
        let old = ["TiffData", "BinData", "MetadataOnly"]
            .into_iter()
            .flat_map(|name| children(*pixels, name));
        edits.extend(old.map(|node| (node.range(), String::new())));
        // The schema has it after the channels, and before the planes.
        let (end, after) = (pixels.range().end, children(*pixels, "Plane").next());
        edits.push(match (after.map(|plane| plane.range().start), source.ends_with("/>")) {
            (Some(at), _) => (at..at, data),
            (None, true) => (end - 2..end, format!(">{data}</{prefix}Pixels>")),
            (None, false) => {
                let at = pixels.range().start + source.rfind("</").unwrap_or(0);
                (at..at, data)
            }
        });
        let bits = pixels.attribute_node("Type").filter(|kind| kind.value() == "bit");
        edits.extend(bits.map(|kind| (kind.range_value(), "uint8".into())));
        let interleaved = pixels.attribute_node("Interleaved").filter(|_| series.bands > 1);
        edits.extend(interleaved.map(|flag| (flag.range_value(), "true".into())));
    }
    edits.sort_by_key(|edit| (edit.0.start, edit.0.end));
    let (mut result, mut done) = (String::new(), 0);
    for (range, new) in edits {
        result += text.get(done..range.start).unwrap_or_default();
        result += &new;
        done = done.max(range.end);
    }
    // A TIFF's text is ASCII, whatever encoding the XML declares.
    let escape =
        |c: char| if c.is_ascii() { c.to_string() } else { format!("&#{};", u32::from(c)) };
    result.chars().chain(text[done..].chars()).map(escape).collect()
}

/// For pages that run through time, depth and channels, of `[height, width, bands]` each. `None`
/// for a type that OME lacks.
pub(super) fn describe(
    outer: &FileAxes,
    [height, width, bands]: [usize; 3],
    kind: SampleType,
    metadata: &Metadata,
) -> Option<String> {
    let kind = type_name(kind)?;
    let [frames, depth, _, _, channels] = outer.merged();
    let sizes = metadata.microns().map_or(String::new(), |[z, y, x]| {
        format!(r#" PhysicalSizeX="{x}" PhysicalSizeY="{y}" PhysicalSizeZ="{z}""#)
    });
    let channel =
        |index: usize| format!(r#"<Channel ID="Channel:0:{index}" SamplesPerPixel="{bands}"/>"#);
    Some(
        [
            r#"<?xml version="1.0" encoding="UTF-8"?>"#,
            r#"<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">"#,
            &format!(r#"<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="{kind}" SizeX="{width}" SizeY="{height}""#),
            &format!(r#" SizeC="{}" SizeZ="{depth}" SizeT="{frames}"{sizes}>"#, channels * bands),
            &(0..channels).map(channel).collect::<String>(),
            &format!(r#"<TiffData IFD="0" PlaneCount="{}"/></Pixels></Image></OME>"#, outer.count()),
        ]
        .concat(),
    )
}

fn type_name(kind: SampleType) -> Option<String> {
    match (kind.class(), 8 * kind.bytes()) {
        ('f', bits) => Some(if bits == 32 { "float" } else { "double" }.into()),
        (_, 64) => None,
        (class, bits) => Some(format!("{}int{bits}", if class == 'u' { "u" } else { "" })),
    }
}

/// `description` for pixels of another `kind`.
pub(super) fn retyped(description: &str, kind: SampleType) -> Option<String> {
    let name = type_name(kind)?;
    let document = Document::parse(description).ok()?;
    let all = document.descendants().filter(|node| node.has_tag_name("Pixels"));
    let mut text = description.to_string();
    // From the end, so that the earlier ranges stay true.
    for attribute in
        all.flat_map(|pixels| pixels.attributes()).collect::<Vec<_>>().into_iter().rev()
    {
        match attribute.name() {
            "Type" => text.replace_range(attribute.range_value(), &name),
            "SignificantBits" => text.replace_range(attribute.range(), ""),
            _ => {}
        }
    }
    Some(text)
}
