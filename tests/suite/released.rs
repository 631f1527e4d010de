//! Every flag and report field that has been released still exists. The Python tests check the
//! Python names, and `tests/released/api.rs` the Rust ones.

use std::collections::BTreeMap;
use std::panic::{RefUnwindSafe, UnwindSafe};

use pdhg::gpu::Embedded;
use pdhg::io::{Frame, Image};

use crate::support::*;

/// Auto traits that were released and that `api.rs` does not ask for. It only has to compile.
const _: fn(&Image, Frame<'_>, &mut Embedded) = |image, frame, embedded| {
    fn catchable(_: impl UnwindSafe + RefUnwindSafe) {}
    fn sendable(_: impl Send) {}
    catchable((image, frame));
    sendable(embedded.solve_async());
};

#[test]
fn every_released_flag_and_report_field_exists() {
    let mut names = BTreeMap::<&str, Vec<&str>>::new();
    for line in include_str!("../released/names.txt").lines() {
        let (owner, name) = line.split_once(' ').unwrap();
        names.entry(owner).or_default().push(name);
    }
    let desk = Desk::new();
    desk.npy("noisy.npy", &picture(&[12, 12]));
    let report = desk.report("denoise noisy.npy -o out.npy");
    for field in names.remove("report").unwrap() {
        assert!(report.get(field).is_some(), "the report has lost {field}");
    }
    names.remove("python").unwrap();
    assert_eq!(names.len(), 14);
    for (subcommand, flags) in names {
        let help = desk.run(&format!("{subcommand} -h")).stdout;
        // A flag counts where it is declared, and not where an example mentions it.
        let declared: Vec<&str> = help
            .lines()
            .filter(|line| line.trim_start().starts_with('-'))
            .filter_map(|line| line.split_whitespace().find(|word| word.starts_with("--")))
            .collect();
        for flag in flags {
            assert!(declared.contains(&flag), "{subcommand} has lost {flag}");
        }
    }
}
