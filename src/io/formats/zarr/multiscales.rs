//! OME-Zarr, in which a group lists one image at several scales, and names its axes.

use serde_json::{Value, json};

use crate::data::units::microns;
use crate::io::axes::{FileAxes, Role};
use crate::io::metadata::Metadata;

/// Where a group's attributes have the list. From version 0.5 on it is under `ome`.
const PLACES: [&str; 2] = ["/ome/multiscales", "/multiscales"];

/// The images that a group with these attributes lists.
fn images(attributes: &Value) -> &[Value] {
    PLACES.iter().find_map(|place| attributes.pointer(place)?.as_array()).map_or(&[], Vec::as_slice)
}

fn entries(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// The paths of each image's scales, the finest first.
pub(super) fn paths(attributes: &Value) -> Vec<Vec<&str>> {
    let paths = |image| {
        entries(Value::get(image, "datasets").unwrap_or(&Value::Null))
            .iter()
            .filter_map(|scale| scale["path"].as_str())
            .collect()
    };
    images(attributes).iter().map(paths).collect()
}

/// One scale of one image.
pub(super) struct OmeScale<'a> {
    attributes: &'a Value,
    image: &'a Value,
    scale: &'a Value,
}

impl<'a> OmeScale<'a> {
    /// The array at `path` from a group with these attributes, if they list it.
    pub fn find(attributes: &'a Value, path: &str) -> Option<Self> {
        images(attributes).iter().find_map(|image| {
            let scale = entries(&image["datasets"]).iter().find(|scale| scale["path"] == path)?;
            Some(Self { attributes, image, scale })
        })
    }

    /// Before version 0.3 there are always five axes, and in it they have only names.
    pub fn role(&self, axis: usize) -> Option<Role> {
        if self.image["axes"].is_null() {
            return Role::named("tczyx".get(axis..=axis)?);
        }
        let own = &self.image["axes"][axis];
        let named = own["name"].as_str().or(own.as_str()).and_then(Role::named);
        Some(match own["type"].as_str() {
            Some("space") => named.filter(|role| role.is_spatial()).unwrap_or(Role::Depth),
            Some("time") => Role::Time,
            // The standard puts an axis of any other kind where the channels are.
            Some(_) => Role::Channel,
            None => named.unwrap_or(Role::Channel),
        })
    }

    /// Along z, y and x, in micrometres where the units are known.
    pub fn spacing(&self, axes: &FileAxes) -> Option<([f64; 3], Option<String>)> {
        let spatial: Vec<usize> =
            axes.order().into_iter().filter(|&axis| axes.0[axis].0.is_spatial()).collect();
        let unit = |axis: usize| microns(self.image["axes"][axis]["unit"].as_str()?);
        let known = spatial.iter().all(|&axis| unit(axis).is_some() || axes.0[axis].1 == 1);
        let step = |&axis: &usize| {
            let steps = [self.scale, self.image]
                .into_iter()
                .flat_map(|own| entries(&own["coordinateTransformations"]));
            let scale: f64 =
                steps.filter_map(|step| step["scale"][axis].as_f64()).reduce(|a, b| a * b)?;
            Some(scale.abs() * unit(axis).filter(|_| known).unwrap_or(1.0))
                .filter(|step| step.is_normal())
        };
        let steps = match spatial.iter().map(step).collect::<Option<Vec<f64>>>()?[..] {
            [y, x] => [x, y, x],
            [z, y, x] => [z, y, x],
            _ => return None,
        };
        Some((steps, known.then(|| "micron".into())))
    }

    /// The group's attributes with only this scale in them, at `path`.
    pub fn alone(&self, path: &str) -> Value {
        let (mut attributes, mut image, mut scale) =
            (self.attributes.clone(), self.image.clone(), self.scale.clone());
        scale["path"] = json!(path);
        image["datasets"] = json!([scale]);
        let place = PLACES.into_iter().find(|place| attributes.pointer(place).is_some());
        if let Some(list) = place.and_then(|place| attributes.pointer_mut(place)) {
            *list = json!([image]);
        }
        attributes
    }
}

/// The attributes of a group whose array at `path` has these axes, for this version of Zarr.
pub(super) fn describe(axes: &FileAxes, metadata: &Metadata, path: &str, version: u8) -> Value {
    let steps = metadata.microns().or(metadata.spacing).unwrap_or([1.0; 3]);
    let describe = |&(role, _): &(Role, usize)| {
        let (name, kind, step) = match role {
            Role::Time => ("t", "time", 1.0),
            Role::Depth => ("z", "space", steps[0]),
            Role::Height => ("y", "space", steps[1]),
            Role::Width => ("x", "space", steps[2]),
            Role::Channel | Role::Part => ("c", "channel", 1.0),
        };
        let mut axis = json!({"name": name, "type": kind});
        if role.is_spatial() && metadata.microns().is_some() {
            axis["unit"] = json!("micrometer");
        }
        (axis, step)
    };
    let (axes, scale): (Vec<Value>, Vec<f64>) = axes.0.iter().map(describe).unzip();
    let scale =
        json!({"path": path, "coordinateTransformations": [{"type": "scale", "scale": scale}]});
    let mut image = json!({"axes": axes, "datasets": [scale]});
    if version == 3 {
        return json!({"ome": {"version": "0.5", "multiscales": [image]}});
    }
    image["version"] = json!("0.4");
    json!({"multiscales": [image]})
}
