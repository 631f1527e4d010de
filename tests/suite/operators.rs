//! Every operator and its adjoint against an explicit matrix, on both devices.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use pdhg::ndarray::{Array1, Array2, ArrayD, Dimension, IxDyn, indices};
use pdhg::num_complex::Complex64;
use pdhg::{Device, Operator, Sparse, wgpu};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::grid::gradient_matrix;
use crate::support::*;

#[track_caller]
fn assert_is(operator: &Operator, matrix: &Array2<f64>) {
    for (device, tolerance) in devices().iter().zip([1e-11, 2e-5]) {
        for (operator, matrix) in
            [(operator.clone(), matrix.view()), (operator.adjoint(), matrix.t())]
        {
            let x = noise(matrix.ncols(), 3);
            let expected = matrix.dot(&Array1::from(x.clone()));
            let error = worst(&operator.apply(device, &x).unwrap(), &expected)
                / expected.fold(1.0, |size, y| y.abs().max(size));
            assert!(error < tolerance, "{:?} on {}: {error}", matrix.dim(), device.name());
        }
        assert!(operator.adjoint_error(device).unwrap() < 5.0 * tolerance);
    }
}

fn positions(shape: &[usize]) -> Vec<Vec<usize>> {
    indices(IxDyn(shape)).into_iter().map(|index| index.slice().to_vec()).collect()
}

#[test]
fn the_gradient_is_forward_differences() {
    for (shape, spacing) in [
        (&[13][..], &[1.0][..]),
        (&[5, 7], &[2.0, 0.5]),
        (&[2, 3, 1, 9], &[1.0, 3.0, 0.1]),
        (&[3, 11], &[1.0]),
    ] {
        assert_is(&Operator::gradient(shape, spacing).unwrap(), &gradient_matrix(shape, spacing));
    }
}

#[test]
fn the_fourier_transform_is_the_unitary_dft_at_any_size() {
    let lines = [&[1][..], &[2], &[64], &[360], &[512], &[1001], &[17], &[101]];
    for shape in
        lines.into_iter().chain([&[520, 2][..], &[3, 300], &[9, 96], &[6, 19], &[23, 4, 3]])
    {
        let at = positions(shape);
        let matrix = Array2::from_shape_fn((2 * at.len(), 2 * at.len()), |(row, column)| {
            let (k, j) = (&at[row % at.len()], &at[column % at.len()]);
            let turns: f64 = (0..shape.len())
                .map(|axis| (k[axis] * j[axis] % shape[axis]) as f64 / shape[axis] as f64)
                .sum();
            let (sin, cos) = (-TAU * turns).sin_cos();
            [[cos, -sin], [sin, cos]][row / at.len()][column / at.len()] / (at.len() as f64).sqrt()
        });
        assert_is(&Operator::fourier(shape).unwrap(), &matrix);
    }
}

#[test]
fn a_long_fourier_transform_takes_several_passes_along_the_chosen_axis() {
    for (shape, axis) in [([2, 12_600], 1), ([4096, 3], 0)] {
        let (size, len) = (shape[0] * shape[1], shape[axis]);
        let (x, stride) = (noise(2 * size, 2), [shape[1], 1][axis]);
        for device in devices() {
            let all = Operator::fourier_along(&shape, &[axis]).unwrap().apply(device, &x).unwrap();
            for k in [0, 1, 777, len - 1] {
                let term = |j: usize| {
                    let (sin, cos) = (-TAU * (j * k % len) as f64 / len as f64).sin_cos();
                    cos * x[j * stride] - sin * x[size + j * stride]
                };
                let expected = (0..len).map(term).sum::<f64>() / (len as f64).sqrt();
                assert_abs_diff_eq!(all[k * stride], expected, epsilon = 1e-4);
            }
        }
    }
    refused(Operator::fourier_along(&[4], &[1]), "count them from 0");
}

fn sylvester(row: usize, column: usize, len: usize) -> f64 {
    (1.0 - 2.0 * f64::from((row & column).count_ones() % 2)) / (len as f64).sqrt()
}

#[test]
fn the_hadamard_transform_is_sylvesters_matrix() {
    for len in [1, 2, 8, 32, 512] {
        assert_is(
            &Operator::hadamard(len).unwrap(),
            &Array2::from_shape_fn((len, len), |(row, column)| sylvester(row, column, len)),
        );
    }
    let (len, x) = (1 << 18, noise(1 << 18, 4));
    for device in devices() {
        let all = Operator::hadamard(len).unwrap().apply(device, &x).unwrap();
        for row in [0, 1, 4097, 77_777, len - 1] {
            assert_abs_diff_eq!(
                all[row],
                (0..len).map(|column| sylvester(row, column, len) * x[column]).sum::<f64>(),
                epsilon = 1e-4
            );
        }
    }
    refused(Operator::hadamard(12), "power of two");
}

#[test]
fn convolution_mirrors_the_edges_whether_direct_separable_or_through_the_fft() {
    let random =
        |shape: &[usize]| ArrayD::from_shape_vec(shape, noise(shape.iter().product(), 5)).unwrap();
    let symmetric = |shape: &[usize], axes: &[usize]| {
        axes.iter().fold(random(shape), |kernel, &axis| {
            let mut mirrored = kernel.view();
            mirrored.invert_axis(pdhg::ndarray::Axis(axis));
            &kernel + &mirrored
        })
    };
    let separable =
        ArrayD::from_shape_fn(vec![3, 4], |at| (1 + at[0]) as f64 * (2.5 - at[1] as f64));
    let cases = [
        (vec![11], random(&[4])),
        (vec![2, 7, 9], random(&[3, 5])),
        (vec![6, 7], separable),
        (vec![3, 2], random(&[9, 8])),
        (vec![2, 11, 13], random(&[17, 18])),
        (vec![5, 3, 6], random(&[20, 1, 15])),
        (vec![5, 6, 7], random(&[7, 7, 7])),
        (vec![4, 4], random(&[1, 1])),
        (vec![19, 70], &random(&[5, 1]) * &random(&[6])),
        (vec![9, 11, 5], &random(&[3, 1, 1]) * &random(&[4, 1]) * &random(&[3])),
        (vec![3, 4, 2, 5], random(&[2, 3, 2, 3])),
        (vec![300], random(&[401])),
        (vec![3, 1, 4], ArrayD::zeros(vec![3, 3, 3])),
        // One period of the mirrored array, and lines that a GPU cuts into segments.
        (vec![6, 8, 10], random(&[9, 11, 13])),
        (vec![701, 3], random(&[61, 5])),
        (vec![2, 701], random(&[3, 101])),
        (vec![2, 650, 2], random(&[3, 31, 3])),
        (vec![1300], random(&[1201])),
        // Cosines along all axes, or all but one.
        (vec![2, 15, 18], symmetric(&[21, 23], &[0, 1])),
        (vec![7, 6, 20], symmetric(&[13, 9, 25], &[1, 2])),
        (vec![6, 7, 36], symmetric(&[9, 15, 41], &[0, 2])),
    ];
    for (shape, kernel) in cases {
        let (at, skipped) = (positions(&shape), shape.len() - kernel.ndim());
        let mut matrix = Array2::zeros((at.len(), at.len()));
        for (row, position) in at.iter().enumerate() {
            for (tap, weight) in kernel.indexed_iter() {
                let mut source = position.clone();
                for (axis, &width) in kernel.shape().iter().enumerate() {
                    let (mut index, len) = (
                        (source[skipped + axis] + width / 2) as isize - tap[axis] as isize,
                        shape[skipped + axis] as isize,
                    );
                    while !(0..len).contains(&index) {
                        index = if index < 0 { -1 - index } else { 2 * len - 1 - index };
                    }
                    source[skipped + axis] = index as usize;
                }
                matrix[[row, at.binary_search(&source).unwrap()]] += weight;
            }
        }
        assert_is(&Operator::convolution(&shape, kernel.view()).unwrap(), &matrix);
    }
}

#[test]
fn mri_is_the_masked_centred_dft_of_each_coils_view() {
    for shape in [&[6, 7][..], &[3, 4, 2], &[17]] {
        let (at, coils) = (positions(shape), 3);
        let (len, parts) = (at.len(), noise(2 * coils * at.len(), 1));
        let maps: Vec<_> = parts.chunks(2).map(|z| Complex64::new(z[0], z[1])).collect();
        let mask = ArrayD::from_shape_vec(shape, (0..len).map(|k| k % 3 > 0).collect()).unwrap();
        let matrix = Array2::from_shape_fn((2 * coils * len, 2 * len), |(row, column)| {
            let (k, j) = (&at[row % len], &at[column % len]);
            let from_centre =
                |index: &[usize], axis: usize| index[axis] as f64 - (shape[axis] / 2) as f64;
            let turns: f64 = (0..shape.len())
                .map(|axis| from_centre(k, axis) * from_centre(j, axis) / shape[axis] as f64)
                .sum();
            let wave = Complex64::cis(-TAU * turns) * f64::from(mask[&k[..]]) / (len as f64).sqrt();
            let z = wave * maps[row / len % coils * len + column % len];
            [[z.re, -z.im], [z.im, z.re]][row / (coils * len)][column / len]
        });
        let maps = ArrayD::from_shape_vec([&[coils], shape].concat(), maps).unwrap();
        assert_is(&Operator::mri(maps.view(), mask.view()).unwrap(), &matrix);
    }
}

#[test]
fn the_nufft_is_near_the_exact_sum_and_has_its_own_adjoint() {
    for shape in [&[1][..], &[2], &[33], &[14, 19], &[50, 3], &[1, 9], &[7, 1, 6], &[24, 5, 4]] {
        let at = positions(shape);
        // Half crowd at the centre. Others are whole, at the ends, or beyond them, where they wrap round.
        let spread = noise(600 * shape.len(), 4);
        let points = Array2::from_shape_fn((600, shape.len()), |(row, axis)| {
            let anywhere = spread[row * shape.len() + axis] * shape[axis] as f64;
            let end = shape[axis] as f64 / 2.0;
            [anywhere, anywhere.round(), end.copysign(anywhere)]
                .get(row % 6)
                .map_or(anywhere / 500.0, |k| *k)
        });
        let exact = Array2::from_shape_fn((1200, 2 * at.len()), |(row, column)| {
            let turns = |axis: usize| {
                let place = at[column % at.len()][axis] as f64 - (shape[axis] / 2) as f64;
                points[[row % 600, axis]] * place / shape[axis] as f64
            };
            let (sin, cos) = (-TAU * (0..shape.len()).map(turns).sum::<f64>()).sin_cos();
            [[cos, -sin], [sin, cos]][row / 600][column / at.len()] / (at.len() as f64).sqrt()
        });
        let operator = Operator::nufft(shape, points.view()).unwrap();
        let mut corner = vec![0.0; exact.ncols()];
        corner[0] = 1.0;
        for (device, tolerance) in devices().iter().zip([1e-11, 1e-5]) {
            for (x, most) in [(noise(exact.ncols(), 3), 1.5e-4), (corner.clone(), 5e-4)] {
                let expected = exact.dot(&Array1::from(x.clone()));
                let error = Array1::from(operator.apply(device, &x).unwrap()) - &expected;
                let error = (error.dot(&error) / expected.dot(&expected)).sqrt();
                assert!(error < most, "{shape:?} on {}: {error}", device.name());
            }
            assert!(operator.adjoint_error(device).unwrap() < tolerance, "{shape:?}");
        }
    }
    let point = |k: f64| Array2::from_elem((1, 2), k);
    assert!(Operator::nufft(&[4, 4], point(f64::NAN).view()).is_err());
    assert!(Operator::nufft(&[4], point(0.0).view()).is_err());
    assert!(Operator::nufft(&[1 << 15, 1 << 14], point(0.0).view()).is_err());
}

#[test]
fn projection_is_josephs_for_any_number_of_slices() {
    let angles = [0.0, 17.0, 45.0, 80.0, 90.0, 133.0, 200.0, -61.0];
    for (slices, side, centre) in [(1, 7, 3.0), (1, 66, 30.7), (3, 8, 2.25), (10, 5, 2.5)] {
        let half = (side / 2) as f64;
        let mut matrix = Array2::zeros((slices * angles.len() * side, slices * side * side));
        for (ray, mut row) in matrix.rows_mut().into_iter().enumerate() {
            let (sin, cos) = f64::to_radians(angles[ray / side % angles.len()]).sin_cos();
            let (t, first) =
                ((ray % side) as f64 - centre, ray / (side * angles.len()) * side * side);
            for line in 0..side {
                let fixed = line as f64 - half;
                let (crossing, slope, strides) = if cos.abs() >= sin.abs() {
                    (half + (t + fixed * sin) / cos, cos, [side, 1])
                } else {
                    (half + (fixed * cos - t) / sin, sin, [1, side])
                };
                for at in 0..side {
                    let weight = (1.0 - (crossing - at as f64).abs()).max(0.0) / slope.abs();
                    row[first + line * strides[0] + at * strides[1]] += weight;
                }
            }
        }
        assert_is(&Operator::projection(slices, side, &angles, centre).unwrap(), &matrix);
    }
    refused(Operator::projection(1, 8, &angles, 8.0), "off the detector");
}

/// Each row follows the line from the source to a detector pixel, in space.
fn cone_matrix(
    slices: usize,
    side: usize,
    angles: &[f64],
    centre: [f64; 2],
    distance: f64,
) -> Array2<f64> {
    let half = (side / 2) as f64;
    let mut matrix = Array2::zeros((slices * angles.len() * side, slices * side * side));
    for (ray, mut row) in matrix.rows_mut().into_iter().enumerate() {
        let (sin, cos) = f64::to_radians(angles[ray / side % angles.len()]).sin_cos();
        let offset = (ray % side) as f64 - centre[1];
        let source = [distance * sin, distance * cos, 0.0];
        let pixel = [offset * cos, -offset * sin, (ray / (side * angles.len())) as f64 - centre[0]];
        let heading = [0, 1, 2].map(|axis| pixel[axis] - source[axis]);
        let steep = usize::from(heading[1].abs() >= heading[0].abs());
        let length = heading.iter().map(|own| own * own).sum::<f64>().sqrt() / heading[steep].abs();
        for (voxel, entry) in row.iter_mut().enumerate() {
            let place = [
                (voxel % side) as f64 - half,
                (voxel / side % side) as f64 - half,
                (voxel / (side * side)) as f64 - centre[0],
            ];
            let travel = (place[steep] - source[steep]) / heading[steep];
            let share = |axis: usize| {
                (1.0 - (source[axis] + travel * heading[axis] - place[axis]).abs()).max(0.0)
            };
            *entry = length * share(1 - steep) * share(2);
        }
    }
    matrix
}

/// The cases have a near source with a fan of over 90 degrees, a source above the detector, and several tiles of rows.
#[test]
fn fans_and_cones_are_josephs_at_odd_sizes() {
    let angles = [0.0, 17.0, 44.0, 80.0, 90.0, 133.0, 200.0, -61.0, 271.0];
    for (slices, side, centre, distance) in [
        (1, 7, [0.0, 3.0], 20.0),
        (1, 67, [0.0, 30.7], 90.0),
        (1, 35, [0.0, 1.2], 25.8),
        (1, 9, [1.5, 4.0], 12.0),
        (5, 13, [2.0, 6.4], 30.0),
        (11, 17, [3.3, 0.5], 13.1),
        (9, 6, [-7.0, 3.0], 15.0),
        (133, 3, [60.5, 1.0], 40.0),
    ] {
        let operator = Operator::cone_projection(slices, side, &angles, centre, distance).unwrap();
        assert_is(&operator, &cone_matrix(slices, side, &angles, centre, distance));
    }
    refused(Operator::cone_projection(1, 20, &angles, [0.0, 10.0], 15.0), "inside a volume");
    refused(Operator::cone_projection(1, 20, &angles, [0.0, 10.0], f64::NAN), "must be positive");
}

#[test]
fn chains_of_dense_selected_and_scaled_operators_multiply() {
    let matrix = Array2::from_shape_vec((5, 1500), noise(7500, 6)).unwrap();
    let chain = Operator::dense(matrix.view())
        .unwrap()
        .then(Operator::select(5, &[4, 0, 4]).unwrap())
        .unwrap()
        .scaled(-2.0)
        .unwrap();
    assert_is(&chain, &(matrix.select(pdhg::ndarray::Axis(0), &[4, 0, 4]) * -2.0));
    assert_is(
        &Operator::complex(3).unwrap(),
        &Array2::from_shape_fn((6, 3), |(row, column)| f64::from(row == column)),
    );
    refused(chain.then(Operator::identity(4).unwrap()), "cannot feed");
}

#[test]
fn a_very_long_row_is_summed_in_pieces_within_small_dispatches() {
    let len = 200_000;
    let matrix =
        Sparse::new([3, len], (0..len).map(|column| (1, column, 1.0)).chain([(2, 7, 3.0)]))
            .unwrap();
    let narrow =
        gpu_with(wgpu::Limits { max_compute_workgroups_per_dimension: 16, ..Default::default() });
    for device in [Device::cpu(), narrow] {
        assert_eq!(
            Operator::from(matrix.clone()).apply(&device, &vec![1.0; len]).unwrap(),
            [0.0, len as f64, 3.0]
        );
    }
}

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_sparse_matrix_is_the_sum_of_its_entries(entries in prop::collection::vec((0..7usize, 0..90usize, -9.0..9.0), 0..400)) {
        let mut matrix = Array2::zeros((7, 90));
        entries.iter().for_each(|&(row, column, value)| matrix[[row, column]] += value);
        assert_is(&Sparse::new([7, 90], entries).unwrap().into(), &matrix);
    }
}

#[test]
fn a_nufft_that_takes_several_submissions_keeps_its_values() {
    // At whole frequencies it is the centred DFT, here of each one 640 times over.
    let (shape, len, repeats) = ([8; 3], 512, 640);
    let at = positions(&shape);
    let points =
        Array2::from_shape_fn((len * repeats, 3), |(row, axis)| at[row % len][axis] as f64 - 4.0);
    let operator = Operator::nufft(&shape, points.view()).unwrap();
    let (maps, mask) = (ArrayD::ones(vec![1, 8, 8, 8]), ArrayD::from_elem(&shape[..], true));
    let x = noise(2 * len, 1);
    let exact = Operator::mri(maps.view(), mask.view()).unwrap().apply(&devices()[0], &x).unwrap();
    let exact = Vec::from_iter(exact.chunks(len).flat_map(|part| part.repeat(repeats)));
    assert!(worst(&operator.apply(&devices()[1], &x).unwrap(), &exact) < 2e-3);
    let back = operator.adjoint().apply(&devices()[1], &exact).unwrap();
    assert!(worst(&Vec::from_iter(back.iter().map(|x| x / repeats as f64)), &x) < 2e-3);
}
