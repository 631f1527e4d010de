import runpy
from pathlib import Path

import pytest

FAULTS = runpy.run_path(str(Path(__file__).parents[2] / "scripts/imports.py"))["faults"]
SOUND = {
    "error.rs": "pub struct Error;",
    "solver/mod.rs": "mod rule; mod stop;",
    "solver/rule.rs": "use super::stop::Stop; // not crate::io::image::Image",
    "solver/stop.rs": "use crate::error::{Error, Result};\nmod tests {\n use super::*; }",
    "io/image.rs": "use crate::{error::Error, solver::{rule::Rule, stop::Stop}};",
}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", None),
        ("use crate::{error::Error, io::image::Image};", "against the order"),
        ("fn f() { crate::io::image::open() }", "against the order"),
        ("use crate::Error;", "through lib.rs"),
        ("use super::rule::Rule;", "circle"),
    ],
)
def test_the_import_check_finds_each_kind_of_fault(tmp_path, line, words):
    for name, code in SOUND.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text((line if name == "solver/stop.rs" else "") + code)
    found = "\n".join(FAULTS(tmp_path))
    assert words in found if words else not found
