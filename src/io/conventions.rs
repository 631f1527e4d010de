//! The attributes by which NetCDF's users mark missing samples and pack the others.

use super::image::Image;

/// The attributes of the scaling, and of the marks.
pub(crate) const SCALING: [&str; 2] = ["scale_factor", "add_offset"];
pub(crate) const MARKS: [&str; 2] = ["_FillValue", "missing_value"];

impl Image {
    /// Takes its scaling and its mark from the numbers that `attribute` gives by name.
    pub(crate) fn follow_conventions(&mut self, attribute: &dyn Fn(&str) -> Option<f64>) {
        let (kind, [slope, intercept]) = (self.samples.kind, SCALING.map(attribute));
        let mark = MARKS.into_iter().find_map(attribute).filter(|_| !self.is_complex());
        self.metadata.no_data = mark
            .filter(|&mark| kind.class() == 'f' || kind.stored(mark) == mark)
            .map(|mark| kind.stored(mark));
        let scaling = [
            slope.filter(|slope| slope.is_normal()).unwrap_or(1.0),
            intercept.filter(|shift| shift.is_finite()).unwrap_or(0.0),
        ];
        self.metadata.scaling = Some(scaling).filter(|&scaling| scaling != [1.0, 0.0]);
    }
}
