//! Linear programs of the kinds that first-order solvers are for, each with about `side`² columns.

use std::collections::BTreeSet;

use pdhg::experiment::Random;
use pdhg::{LinearProgram, Result, Sparse};

const INF: f64 = f64::INFINITY;

fn below(random: &mut Random, count: usize) -> usize {
    (random.uniform() * count as f64) as usize % count
}

fn between(random: &mut Random, low: f64, high: f64) -> f64 {
    low + (high - low) * random.uniform()
}

/// Ships goods from `side` depots to `side` shops, at random costs.
pub fn transport(side: usize, random: &mut Random) -> Result<LinearProgram> {
    let cost: Vec<f64> = (0..side * side).map(|_| between(random, 1.0, 10.0)).collect();
    let entries = (0..side * side)
        .flat_map(|route| [(route / side, route, 1.0), (side + route % side, route, 1.0)]);
    let bounds = |row: usize| {
        if row < side { [0.0, between(random, 2.0, 3.0)] } else { [between(random, 1.0, 2.0); 2] }
    };
    let rows: Vec<_> = (0..2 * side).map(bounds).collect();
    LinearProgram::new(&cost, Sparse::new([2 * side, side * side], entries)?, &rows)
}

/// Several goods each go from one node of a grid to another, and share its arcs.
pub fn flow(side: usize, random: &mut Random) -> Result<LinearProgram> {
    let width = ((side * side / 4) as f64).cbrt().max(2.0) as usize;
    let goods = width;
    let nodes = width * width;
    let across = (0..nodes).filter(|node| node % width > 0).map(|node| [node - 1, node]);
    let edges = across.chain((width..nodes).map(|node| [node - width, node]));
    let arcs: Vec<[usize; 2]> = edges.flat_map(|[a, b]| [[a, b], [b, a]]).collect();

    let mut rows = vec![[0.0; 2]; goods * nodes];
    for good in 0..goods {
        // Each begins on a line of the grid of its own, and ends in a column of its own, so that all can arrive.
        let ends = [good * width + below(random, width), below(random, width) * width + good];
        let amount = if ends[0] == ends[1] { 0.0 } else { between(random, 5.0, 10.0) };
        rows[good * nodes + ends[0]] = [amount; 2];
        rows[good * nodes + ends[1]] = [-amount; 2];
    }
    rows.extend(arcs.iter().map(|_| [-INF, between(random, 10.0, 15.0)]));
    let cost = arcs.iter().map(|_| between(random, 1.0, 10.0)).collect::<Vec<_>>().repeat(goods);
    let entries = (0..cost.len()).flat_map(|column| {
        let arc = column % arcs.len();
        let [from, to] = arcs[arc].map(|node| column / arcs.len() * nodes + node);
        [(from, column, 1.0), (to, column, -1.0), (goods * nodes + arc, column, 1.0)]
    });
    LinearProgram::new(&cost, Sparse::new([rows.len(), cost.len()], entries)?, &rows)
}

/// The PageRank of a graph in which new nodes prefer those with many links. One row holds every column.
pub fn pagerank(side: usize, random: &mut Random) -> Result<LinearProgram> {
    let nodes = (side * side).max(2);
    let mut ends = vec![0, 1];
    for new in 2..nodes {
        let chosen = BTreeSet::from([(); 3].map(|()| ends[below(random, ends.len())]));
        ends.extend(chosen.into_iter().flat_map(|old| [new, old]));
    }
    let mut degrees = vec![0.0; nodes];
    ends.iter().for_each(|&node| degrees[node] += 1.0);
    let total = (nodes as f64).sqrt();
    let links = ends.as_chunks().0.iter().flat_map(|&[a, b]| [(a, b), (b, a)]);
    let entries = links
        .map(|(to, from)| (to, from, 0.85 / degrees[from]))
        .chain((0..nodes).flat_map(|node| [(node, node, -1.0), (nodes, node, total)]));
    let mut rows = vec![[-INF, -0.15 / nodes as f64]; nodes];
    rows.push([total; 2]);
    LinearProgram::new(&vec![0.0; nodes], Sparse::new([nodes + 1, nodes], entries)?, &rows)
}

/// Fits `side` coefficients by least absolute deviations, to samples with heavy-tailed noise.
pub fn regression(side: usize, random: &mut Random) -> Result<LinearProgram> {
    let samples = side * side / 2;
    let truth: Vec<f64> = (0..side).map(|_| random.normal()).collect();
    let mut entries = Vec::new();
    let mut rows = Vec::new();
    for row in 0..samples {
        let terms = [(); 20].map(|()| (row, below(random, side), random.normal()));
        let fit: f64 = terms.iter().map(|&(_, column, value)| value * truth[column]).sum();
        rows.push([fit + 0.3 * random.normal() * random.normal().exp(); 2]);
        entries.extend(terms);
        entries.extend([(row, side + row, 1.0), (row, side + samples + row, -1.0)]);
    }
    let cost = [vec![0.0; side], vec![1.0; 2 * samples]].concat();
    let columns = [vec![[-INF, INF]; side], vec![[0.0, INF]; 2 * samples]].concat();
    LinearProgram::new(&cost, Sparse::new([samples, cost.len()], entries)?, &rows)?.bounds(&columns)
}

/// The relaxation of a weighted set cover, with fifty sets for each element.
pub fn cover(side: usize, random: &mut Random) -> Result<LinearProgram> {
    let sets = side * side;
    let elements = sets.div_ceil(50);
    let cost: Vec<f64> = (0..sets).map(|_| between(random, 1.0, 100.0).floor()).collect();
    let entries = (0..sets).flat_map(|set| {
        let members = BTreeSet::from([(); 10].map(|()| below(random, elements)));
        members.into_iter().map(move |element| (element, set, 1.0))
    });
    let matrix = Sparse::new([elements, sets], entries)?;
    LinearProgram::new(&cost, matrix, &vec![[1.0, INF]; elements])?.bounds(&vec![[0.0, 1.0]; sets])
}
