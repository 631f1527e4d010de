//! The test pictures, drawn in code.

use ndarray::Array2;
use pdhg::experiment::Random;

/// Samples `shade(x, y)` on a square from −1 to 1 with y upwards, `fineness`² times per pixel.
fn draw(side: usize, fineness: usize, shade: impl Fn(f64, f64) -> f64) -> Array2<f64> {
    let position = |pixel: usize, part: usize| {
        2.0 * ((pixel * fineness + part) as f64 + 0.5) / (side * fineness) as f64 - 1.0
    };
    Array2::from_shape_fn((side, side), |(row, column)| {
        let parts = ndarray::indices((fineness, fineness)).into_iter();
        parts.map(|(i, j)| shade(position(column, j), -position(row, i))).sum::<f64>()
            / (fineness * fineness) as f64
    })
}

/// `picture` with seeded Gaussian noise.
pub fn noisy(picture: &Array2<f64>, deviation: f64) -> Array2<f64> {
    let mut random = Random::new(0);
    picture.mapv(|value| value + deviation * random.normal())
}

/// A lighthouse by the sea, from 0 to 255: smooth shading, sharp edges, thin lines and ripples.
pub fn scene(side: usize) -> Array2<f64> {
    draw(side, 3, |x, y| {
        let (across, shore) =
            (x + 0.42, -0.42 - 0.75 * (x + 0.5).powi(2) + 0.025 * (17.0 * x).sin());
        let sail = y > -0.3
            && y < 0.08
            && (x - 0.5).abs() < (0.08 - y) * if x < 0.5 { 0.45 } else { 0.25 };
        if y < shore {
            48.0 + 30.0 * (shore - y)
                + 12.0 * ((9.0 * x + 14.0 * y).sin() * (11.0 * x - 6.0 * y).sin()).signum()
        } else if y < 0.42 && across.abs() < 0.085 + 0.07 * (0.42 - y) {
            (if (5.5 * y).rem_euclid(2.0) < 1.0 { 225.0 } else { 85.0 }) + 160.0 * across
        } else if (0.42..0.6).contains(&y) && across.abs() < 0.12 {
            let rail = y < 0.445 || (y < 0.5 && (40.0 * across).rem_euclid(2.0) < 0.5);
            if rail || (0.06..0.075).contains(&across.abs()) {
                30.0
            } else if across.abs() < 0.06 {
                250.0
            } else {
                172.0
            }
        } else if y >= 0.6 && across.abs() < 0.72 - y {
            35.0
        } else if sail {
            if (x - 0.5).abs() < 0.008 { 40.0 } else { 238.0 }
        } else if (-0.38..-0.31).contains(&y) && (x - 0.47).abs() < 0.53 + y {
            28.0
        } else if y < -0.2 {
            112.0 + 40.0 * y + 11.0 * (28.0 / (y - 0.15) + 1.5 * (7.0 * x).sin()).sin()
        } else if (x - 0.55).hypot(y - 0.62) < 0.15 {
            245.0
        } else {
            let cloud = [(0.0, 0.4, 0.09), (0.13, 0.45, 0.12), (0.27, 0.39, 0.08)]
                .iter()
                .any(|(a, b, r)| (x - a).hypot(y - b) < *r && y > 0.35);
            if cloud { 215.0 } else { 200.0 - 55.0 * y }
        }
    })
}

/// The Shepp–Logan phantom with Toft's contrast, from 0 to 255.
pub fn phantom(side: usize) -> Array2<f64> {
    // The value added, the half-axes, the centre, and the tilt in degrees.
    const ELLIPSES: [[f64; 6]; 10] = [
        [1.0, 0.69, 0.92, 0.0, 0.0, 0.0],
        [-0.8, 0.6624, 0.874, 0.0, -0.0184, 0.0],
        [-0.2, 0.11, 0.31, 0.22, 0.0, -18.0],
        [-0.2, 0.16, 0.41, -0.22, 0.0, 18.0],
        [0.1, 0.21, 0.25, 0.0, 0.35, 0.0],
        [0.1, 0.046, 0.046, 0.0, 0.1, 0.0],
        [0.1, 0.046, 0.046, 0.0, -0.1, 0.0],
        [0.1, 0.046, 0.023, -0.08, -0.605, 0.0],
        [0.1, 0.023, 0.023, 0.0, -0.606, 0.0],
        [0.1, 0.023, 0.046, 0.06, -0.605, 0.0],
    ];
    let ellipses = ELLIPSES.map(|ellipse| (ellipse, ellipse[5].to_radians().sin_cos()));
    draw(side, 1, |x, y| {
        let inside = ellipses.iter().filter(|&&([_, a, b, x0, y0, _], (sin, cos))| {
            (((x - x0) * cos + (y - y0) * sin) / a).powi(2)
                + (((y - y0) * cos - (x - x0) * sin) / b).powi(2)
                <= 1.0
        });
        (255.0 * inside.map(|(ellipse, _)| ellipse[0]).sum::<f64>()).max(0.0)
    })
}

/// Three triangles of three circles, of value 1 on 0, in 256² pixels. The gaps between circles are
/// narrower than those between triangles.
pub fn circles() -> Array2<f64> {
    let [radius, near, far] = [24.0, 4.0, 8.0].map(|pixels| pixels / 128.0);
    let (inner, outer) = (2.0 * radius + near, 4.0 * radius + near + far);
    let corners = [(0.0, 1.0 / 3f64.sqrt()), (-0.5, -0.5 / 3f64.sqrt()), (0.5, -0.5 / 3f64.sqrt())];
    let lift = (inner + outer) / 4.0 / 3f64.sqrt();
    draw(256, 1, |x, y| {
        let mut centres = corners.iter().flat_map(|big| {
            corners.map(|small| {
                (outer * big.0 + inner * small.0, outer * big.1 + inner * small.1 - lift)
            })
        });
        f64::from(centres.any(|(a, b)| (x - a).hypot(y - b) <= radius))
    })
}
