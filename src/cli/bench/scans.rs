//! Noisy scans of simple objects, from closed forms.

use std::f64::consts::{PI, TAU};

use ndarray::{Array2, Array3};
use num_complex::Complex64;
use pdhg::experiment::Random;

const COILS: usize = 16;

/// The value, the centre and the half-width of each shape, in a field of view from −½ to ½. They are squares
/// for MRI, and discs or balls for CT.
const SHAPES: [(f64, [f64; 2], f64); 4] = [
    (1.0, [0.0, 0.0], 0.36),
    (-0.5, [0.1, -0.08], 0.13),
    (0.6, [-0.17, 0.1], 0.07),
    (0.4, [0.05, 0.2], 0.03),
];

/// What a `coil` measures of the squares in an image of this `side`, at a frequency in cycles per field of view.
fn sample(side: usize, coil: usize, [ky, kx]: [f64; 2], random: &mut Random) -> Complex64 {
    let spectrum = |frequency: [f64; 2]| -> Complex64 {
        let along = |k: f64, centre: f64, half: f64| {
            let size = if k == 0.0 { 2.0 * half } else { (TAU * k * half).sin() / (PI * k) };
            Complex64::from_polar(size, -TAU * k * centre)
        };
        let square = |&(value, [y, x], half): &(f64, [f64; 2], f64)| {
            value * along(frequency[0], y, half) * along(frequency[1], x, half)
        };
        SHAPES.iter().map(square).sum()
    };
    // A coil's map is a constant plus half a wave towards it, which shifts the spectrum.
    let (sin, cos) = (TAU * coil as f64 / COILS as f64).sin_cos();
    let wave = Complex64::I * spectrum([ky - 0.5 * sin, kx - 0.5 * cos]);
    50.0 * side as f64 * (spectrum([ky, kx]) + 0.9 * wave)
        + Complex64::new(random.normal(), random.normal())
}

/// `coil × ky × kx`, with the middle lines and every third of the others measured.
pub fn kspace(side: usize) -> Array3<Complex64> {
    let mut random = Random::new(1);
    Array3::from_shape_fn((COILS, side, side), |(coil, row, column)| {
        let [ky, kx] = [row, column].map(|index| index as f64 - (side / 2) as f64);
        if ky.abs() > 12.0 && row % 3 > 0 {
            Complex64::ZERO
        } else {
            sample(side, coil, [ky, kx], &mut random)
        }
    })
}

/// `coil × spoke × sample`, with a spoke for every four rows, oversampled twice. Then their trajectory.
pub fn spokes(side: usize) -> (Array3<Complex64>, Array3<f64>) {
    let count = (side / 4).max(8);
    let trajectory = Array3::from_shape_fn((count, 2 * side, 2), |(spoke, at, axis)| {
        let (sin, cos) = (PI * spoke as f64 / count as f64).sin_cos();
        (at as f64 - side as f64) / 2.0 * [sin, cos][axis]
    });
    let mut random = Random::new(1);
    let samples = Array3::from_shape_fn((COILS, count, 2 * side), |(coil, spoke, at)| {
        sample(side, coil, [0, 1].map(|axis| trajectory[[spoke, at, axis]]), &mut random)
    });
    (samples, trajectory)
}

/// `view × column` over half a turn, with 180 views for 512 columns.
pub fn sinogram(side: usize) -> Array2<f64> {
    let views = (side * 180 / 512).max(8);
    let mut random = Random::new(1);
    Array2::from_shape_fn((views, side), |(view, column)| {
        let (sin, cos) = (PI * view as f64 / views as f64).sin_cos();
        let offset = (column as f64 + 0.5) / side as f64 - 0.5;
        let chord = |&(value, [y, x], radius): &(f64, [f64; 2], f64)| {
            2.0 * value * (radius * radius - (offset - x * cos - y * sin).powi(2)).max(0.0).sqrt()
        };
        side as f64 * (SHAPES.iter().map(chord).sum::<f64>() + 0.005 * random.normal())
    })
}

/// `view × row × column` over a full turn, with 90 views for 128 columns. Then the angles, and the source's distance.
pub fn cone(side: usize) -> (Array3<f32>, Vec<f64>, f64) {
    const DISTANCE: f64 = 2.0;
    let views = (side * 90 / 128).max(8);
    let angles = Vec::from_iter((0..views).map(|view| 360.0 * view as f64 / views as f64));
    let mut random = Random::new(1);
    let stack = Array3::from_shape_fn((views, side, side), |(view, row, column)| {
        let (sin, cos) = angles[view].to_radians().sin_cos();
        // Across, along and up, from the source.
        let heading = [
            column as f64 - (side / 2) as f64,
            -DISTANCE * side as f64,
            row as f64 - (side - 1) as f64 / 2.0,
        ];
        let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        let chord = |&(value, [y, x], radius): &(f64, [f64; 2], f64)| {
            let centre = [x * cos - y * sin, x * sin + y * cos - DISTANCE, 0.5 * x];
            let miss = dot(centre, centre) - dot(centre, heading).powi(2) / dot(heading, heading);
            2.0 * value * (radius * radius - miss).max(0.0).sqrt()
        };
        (side as f64 * (SHAPES.iter().map(chord).sum::<f64>() + 0.005 * random.normal())) as f32
    });
    (stack, angles, DISTANCE * side as f64)
}
