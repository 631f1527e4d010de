//! MPS as it is really written.

use std::io::Write;

use pdhg::io::Mps;
use pdhg::{LinearProgram, Sparse};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::*;

const INF: f64 = f64::INFINITY;

fn read(bytes: impl AsRef<[u8]>) -> pdhg::Result<Mps> {
    let desk = Desk::new();
    desk.write("model.mps", bytes);
    Mps::open(desk.path("model.mps"))
}

/// The type, side and range of a row, and the bounds that they mean.
const ROWS: [(&str, f64, Option<f64>, [f64; 2]); 8] = [
    ("L", 4.0, None, [-INF, 4.0]),
    ("G", -2.5, None, [-2.5, INF]),
    ("E", 3.0, None, [3.0, 3.0]),
    ("L", 4.0, Some(-1.0), [3.0, 4.0]),
    ("G", 4.0, Some(-1.0), [4.0, 5.0]),
    ("E", 4.0, Some(2.0), [4.0, 6.0]),
    ("E", 4.0, Some(-2.0), [2.0, 4.0]),
    ("L", 1e30, None, [-INF, INF]),
];

type Bound = (&'static str, Option<f64>);

const COLUMNS: [(&[Bound], [f64; 2]); 11] = [
    (&[], [0.0, INF]),
    (&[("UP", Some(4.0))], [0.0, 4.0]),
    (&[("UP", Some(-4.0))], [-INF, -4.0]),
    (&[("UP", Some(-4.0)), ("LO", Some(-9.0))], [-9.0, -4.0]),
    (&[("FX", Some(2.0))], [2.0, 2.0]),
    (&[("FR", None)], [-INF, INF]),
    (&[("MI", None), ("UP", Some(1.0))], [-INF, 1.0]),
    (&[("PL", None), ("LO", Some(-1e20))], [-INF, INF]),
    (&[("BV", None)], [0.0, 1.0]),
    (&[("BV", Some(1.0))], [0.0, 1.0]),
    (&[("LI", Some(1.0)), ("UI", Some(7.0))], [1.0, 7.0]),
];

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_dialect_gives_the_same_program(
        rows in prop::collection::vec(prop::sample::select(&ROWS[..]), 0..5),
        columns in prop::collection::vec(prop::sample::select(&COLUMNS[..]), 1..5),
        [fixed, lower, crlf, mark, unnamed, comments, fortran, zipped, maximise, split] in any::<[bool; 10]>(),
        cut in 0.0..1.0,
    ) {
        let word = |text: &str| if lower { text.to_lowercase() } else { text.into() };
        let number = |value: f64| if fortran { format!("{value:E}").replace('E', "D") } else { format!("{value:e}") };
        let name = |kind: &str, index: usize| format!("{kind}{}{index}", if fixed { " " } else { "_" });
        let line = |kind: &str, first: &str, second: &str, value: Option<f64>| {
            let (kind, value) = (word(kind), value.map(number).unwrap_or_default());
            let text = if fixed { format!(" {kind:2} {first:8}  {second:8}  {value:>12}") } else { format!("\t{kind} {first}\t{second}  {value}") };
            text + if comments { "   $ a remark" } else { "" }
        };
        let (set, entry) = (if unnamed { "" } else { "SET" }, |row: usize, column: usize| (1 + row + 10 * column) as f64);
        let mut lines = vec![format!("{}* remark", if mark { "\u{feff}" } else { "" }), word("NAME          TWO WORDS"), String::new()];
        lines.extend(maximise.then(|| word(if split { "OBJSENSE\n    MAX" } else { "OBJSENSE MAXIMIZE" })));
        lines.extend([word("ROWS"), line("N", "cost", "", None), line("N", "spare", "", None)]);
        lines.extend(rows.iter().enumerate().map(|(i, row)| line(row.0, &name("r", i), "", None)));
        lines.push(word("COLUMNS"));
        for j in 0..columns.len() {
            lines.extend([line("", &name("x", j), "cost", Some(j as f64 - 1.5)), line("", &name("x", j), "spare", Some(9.0))]);
            lines.extend((0..rows.len()).map(|i| line("", &name("x", j), &name("r", i), Some(entry(i, j)))));
        }
        lines.extend([word("RHS"), line("", set, "cost", Some(-7.0))]);
        lines.extend(rows.iter().enumerate().map(|(i, row)| line("", set, &name("r", i), Some(row.1))));
        lines.push(word("RANGES"));
        lines.extend(rows.iter().enumerate().filter(|(_, row)| row.2.is_some()).map(|(i, row)| line("", set, &name("r", i), row.2)));
        lines.push(word("BOUNDS"));
        for (j, (bounds, _)) in columns.iter().enumerate() {
            lines.extend(bounds.iter().map(|&(kind, value)| line(kind, set, &name("x", j), value)));
        }
        lines.push(word("ENDATA"));
        let mut bytes = lines.join(if crlf { "\r\n" } else { "\n" }).into_bytes();
        if zipped {
            let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(&bytes).unwrap();
            bytes = encoder.finish().unwrap();
        }

        let entries = (0..rows.len()).flat_map(|i| (0..columns.len()).map(move |j| (i, j, entry(i, j))));
        let cost: Vec<f64> = (0..columns.len()).map(|j| j as f64 - 1.5).collect();
        let matrix = Sparse::new([rows.len(), columns.len()], entries).unwrap();
        let program = LinearProgram::new(&cost, matrix, &rows.iter().map(|row| row.3).collect::<Vec<_>>()).unwrap();
        let program = program.bounds(&columns.iter().map(|column| column.1).collect::<Vec<_>>()).unwrap().constant(7.0);
        let mps = read(&bytes).unwrap();
        prop_assert_eq!(mps.program, if maximise { program.maximise() } else { program });
        prop_assert_eq!(&mps.columns[0], &name("x", 0));
        prop_assert!(read(&bytes[..(cut * bytes.len() as f64) as usize]).is_err());
    }
}

#[test]
fn errors_give_the_line_and_the_cause() {
    let start = "NAME\nROWS\n N c\n L r\nCOLUMNS\n x c 1 r 1\n";
    for (rest, words) in [
        (" y q 1\nENDATA", "line 7: the row \"q\" is unknown"),
        (" y r one\nENDATA", "line 7: \"one\" is not a number"),
        (" y r nan\nENDATA", "line 7"),
        ("ENDATA\nNAME\nQMATRIX\n x x 1\nENDATA", "line 9: the section QMATRIX"),
        ("BOUNDS\n SC b x 1\nENDATA", "semi-continuous"),
        ("QUADOBJ\n x x 1\nENDATA", "line 7: the section QUADOBJ is not supported"),
        ("QCMATRIX r\n x x 1\nENDATA", "QCMATRIX"),
        ("SOS\nENDATA", "SOS"),
        ("RHS\n rhs r 1\n", "without ENDATA"),
    ] {
        refused(read(format!("{start}{rest}")), words);
    }
    refused(read(""), "empty");
    refused(read("ROWS\n N c\n L c\nENDATA"), "declared twice");
}

#[test]
fn integer_markers_are_relaxed_with_a_warning() {
    let mps =
        read("ROWS\n N c\nCOLUMNS\n M 'MARKER' 'INTORG'\n RHS c 1\n M 'MARKER' 'INTEND'\nENDATA")
            .unwrap();
    assert_eq!(mps.columns, ["RHS"]);
    assert!(mps.warnings[0].contains("relaxation"));
}

#[test]
fn the_lp_form_is_read_as_each_writer_spells_it() {
    let matrix =
        Sparse::new([3, 3], [(0, 0, 1.0), (0, 1, -2.5), (1, 1, 100.0), (1, 2, 1.0)]).unwrap();
    let program = LinearProgram::new(
        &[3.0, -1.0, 0.0],
        matrix,
        &[[-1.0, 4.0], [2.0; 2], [f64::NEG_INFINITY, 1.0]],
    );
    let bounds = [[0.0, 1.0], [f64::NEG_INFINITY, f64::INFINITY], [-2.0, 5.0]];
    let program = program.unwrap().bounds(&bounds).unwrap().constant(7.0).maximise();
    for text in [
        "\\ Gurobi\nMaximize\n 3 x[0,-1] - y + 0 z + 7\nSubject To\n a: -1 <= x[0,-1] - 2.5 y <= 4\n b: 1e+02 y + z = 2\n c: <= 1\nBounds\n y free\n -2 <= z <= 5\nBinaries\n x[0,-1]\nEnd",
        "\\* Pyomo\n *\\\nmax\nobj:\n+3 x\n-1 y\n+0 z\n+7\ns.t.\n\na:\n-1 <=\n+1 x\n-2.5 y\n<= 4\nb:\n+100 y\n+1 z\n= 2\nc:\n+0 x\n<= 1\nbounds\n 0 <= x <= 1\n -inf <= y <= +inf\n z >= -2\n 5 >= z\nsemi\nend\n",
        "MAXIMISE 2x-east+x+0z+7 \\ by hand\nST 4>=x-2.5east>=-1\n100east+z+1=3\n0 < 1\nBOUND\nx=<1\neast>=-INFINITY\nz>-2\nz<5\nEND",
    ] {
        assert_eq!(read(text).unwrap().program, program, "{text}");
    }
    for (rest, words) in [
        ("x + y >= 1", "without End"),
        ("x y >= 1\nend", "line 3: a sign or a relation is missing"),
        ("x >= 2 y\nend", "line 3: more follows"),
        ("x >= y\nend", "line 3: a number after the relation"),
        ("[ x ^ 2 ] <= 1\nend", "line 3: quadratic terms"),
        ("b = 1 -> x <= 1\nend", "indicator"),
        ("x >= 1\nsos\ns1: S1:: x:1\nend", "special ordered sets"),
    ] {
        refused(read(format!("min x\nst\n{rest}")), words);
    }
    refused(read("max: 3x;"), "lp_solve");
}

#[test]
fn or_tools_leaves_out_a_lower_bound_of_minus_infinity() {
    let model = |header: &str, bound: &str| {
        read(format!("{header}\nMinimize\n x\nSubject to\n x >= -7\nBounds\n {bound}\nEnd"))
            .unwrap()
    };
    let or_tools = "\\ Generated by MPModelProtoExporter";
    assert_eq!(model(or_tools, "x <= 3").program, model("", "-inf <= x <= 3").program);
    assert_eq!(model(or_tools, "0 <= x <= 3").program, model("", "x <= 3").program);
    assert!(model("", "x <= -3").warnings[0].contains("\"x\" is below"));
}

#[test]
fn a_column_may_be_named_like_a_heading() {
    for form in [
        "Maximize\n2 @ + y\nSubject To\n@ + y <= 5\nBinaries\n@\ny\nEnd",
        "max\n 2 @ + y\nst\n @ + y <= 5\nbin\n @\ngen\n y\nend",
    ] {
        let plain = read(form.replace('@', "x")).unwrap().program;
        for name in ["bin", "gen", "integer", "end", "bounds", "st", "sos"] {
            assert_eq!(read(form.replace('@', name)).unwrap().program, plain, "{name} in {form}");
        }
    }
    let bounded = read("ROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n BV z 1\nENDATA").unwrap();
    assert_eq!(bounded.columns, ["x", "z"]);
}

#[test]
fn a_value_given_twice_gets_a_warning_with_its_line() {
    let lines = [
        "OBJSENSE",
        " MAX",
        "OBJNAME",
        " c",
        "ROWS",
        " N c",
        " L r",
        " L s",
        "COLUMNS",
        " x c 0 r 1",
        " y c 1 s 1",
        "RHS",
        " B r 4 c 2",
        "RANGES",
        " R r 3",
        "BOUNDS",
        " UP S x 5",
        " MI S y",
        "ENDATA",
    ];
    let plain = read(lines.join("\n")).unwrap();
    assert_eq!(plain.warnings, [""; 0]);
    for (after, again, words) in [
        (2, " MIN", "the sense is given twice"),
        (4, " s", "the objective's name is given twice"),
        (10, " x c 0", "the column \"x\" has two entries in the row \"c\""),
        (11, " x r 0", "the column \"x\" has two entries in the row \"r\""),
        (13, " B r 9", "the right-hand side of \"r\" is given twice"),
        (13, " B c 9", "the right-hand side of \"c\" is given twice"),
        (15, " R r 9", "the range of \"r\" is given twice"),
        (18, " FX S x 1", "the upper bound of \"x\" is given twice"),
        (18, " LO S y 1", "the lower bound of \"y\" is given twice"),
    ] {
        let mps = read([&lines[..after], &[again], &lines[after..]].concat().join("\n")).unwrap();
        assert_eq!(mps.program, plain.program, "{again}");
        assert!(
            mps.warnings.len() == 1
                && mps.warnings[0].starts_with(&format!("line {}: {words}", after + 1)),
            "{:?}",
            mps.warnings
        );
    }
    let many = read(format!("ROWS\n L r\nRHS\n{}ENDATA", " B r 1\n".repeat(99))).unwrap();
    assert_eq!(many.warnings[10..], ["88 more values are given twice"]);
}

#[test]
fn a_long_file_is_read_alike_by_any_number_of_threads() {
    let columns = 90_000;
    let entry = |column: usize| format!(" x{column} c {column} r{} 0.5\r\n", column % 3);
    let start = "ROWS\n N c\n L r0\n L r1\n L r2\nCOLUMNS\n";
    // Other lines between them must not put the entries out of step.
    let between = |column: usize| {
        ["* note\n", "RHS\n B r0 0\nCOLUMNS\n"].get(column.wrapping_sub(7)).copied()
    };
    let body: String =
        (0..columns).map(|column| entry(column) + between(column).unwrap_or_default()).collect();
    let desk = Desk::new();
    desk.write("a.mps", format!("{start}{body} x5 r2 1\nENDATA"));
    desk.write("b.mps", format!("{start}{body} x5 r3 1\nENDATA"));
    let entries = (0..columns).map(|column| (column % 3, column, 0.5)).chain([(2, 5, 1.0)]);
    let cost: Vec<f64> = (0..columns).map(|column| column as f64).collect();
    let program =
        LinearProgram::new(&cost, Sparse::new([3, columns], entries).unwrap(), &[[-INF, 0.0]; 3])
            .unwrap();
    for threads in [1, 3] {
        let mps = Mps::open_with_threads(desk.path("a.mps"), threads).unwrap();
        assert!(
            mps.program == program && mps.warnings[0].starts_with("line 90011: "),
            "{:?}",
            mps.warnings
        );
        refused(Mps::open_with_threads(desk.path("b.mps"), threads), "line 90011: the row \"r3\"");
    }
}

#[test]
fn slips_in_the_lp_form_are_pointed_out() {
    let model = |rest: &str| {
        read(format!("max\n 2 brick + tile\nst\n kiln: brick + tile <= 9\n{rest}\nend"))
    };
    for sum in ["2 (brick + tile) <= 4", "2(brick+tile) <= 4", "( brick - tile ) <= 4"] {
        refused(model(sum), "line 5: \"(");
    }
    for (rest, words) in [
        ("a(brick + tile) <= 4", "line 5: the column \"a(brick\" has an unmatched bracket"),
        (
            "brick - tiel <= 4",
            "line 5: the column \"tiel\" is named only here; check whether \"tile\"",
        ),
        ("Brick <= 4", "check whether \"brick\""),
        ("brack <= 4", "check whether \"brick\""),
        ("bounds\n slate <= 4", "line 6: the column \"slate\" is in no row"),
        ("general\n slate", "line 6: the column \"slate\" is in no row"),
        ("kiln: brick <= 4", "line 5: an earlier row is named \"kiln\""),
    ] {
        let warnings = model(rest).unwrap().warnings;
        assert!(warnings[0].contains(words), "{warnings:?}");
    }
    assert!(
        read("min\n x + y\nst\n x >= 1\nend").unwrap().warnings[0]
            .contains("\"y\" is only in the objective")
    );
    assert_eq!(
        read("\\* PuLP *\\\nmin\n wheat + buy\nst\n wheat - heat >= 1\nend").unwrap().warnings,
        [""; 0]
    );
    let sound = model("R3: x(1,-2) + (a,-1) + brick2 + brickB + tile_a <= 4\n brick <= 8").unwrap();
    assert_eq!(sound.warnings, [""; 0]);
    assert_eq!(sound.rows, ["kiln", "R3", "R3_"]);
}
