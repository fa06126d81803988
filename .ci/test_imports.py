"""Shows that the check of imports fails on planted faults, and passes what is allowed."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

CHECK = Path(__file__).resolve().parent / "imports.py"
# In this crate `a` imports from `b`, and `b::x` from `b::y`.
CRATE = {
    "lib.rs": "mod a; mod b; pub use a::Apple; pub struct Shared;",
    "a.rs": "use crate::b::Berry; pub struct Apple; pub fn peel() {}",
    "b/mod.rs": "mod x; mod y; pub use x::Ex; pub struct Berry;",
    "b/x.rs": "use super::y::Why; pub struct Ex;",
    "b/y.rs": "pub struct Why;",
}
CORE = {"lib.rs": "mod base; mod model; mod solve;", "base.rs": "", "model.rs": "", "solve.rs": "use crate::base;"}


def check(crate: dict[str, str] | None = None, core: dict[str, str] | None = None) -> str:
    """Runs the check with this text added to the files above. Returns its complaints, which are empty if it passes."""
    with tempfile.TemporaryDirectory() as workspace:
        for name, files, additions in ("fruit", CRATE, crate or {}), ("core", CORE, core or {}):
            for file in files | additions:
                path = Path(workspace, "crates", name, "src", file)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(f"{files.get(file, '')}\n{additions.get(file, '')}")
        run = subprocess.run([sys.executable, CHECK], cwd=workspace, capture_output=True, text=True)
    assert bool(run.returncode) == bool(run.stderr), run
    return run.stderr


class Imports(unittest.TestCase):
    def test_a_cycle_is_found_however_it_is_written(self) -> None:
        for planted in [
            "use crate::a::Apple;",
            "use crate::{b::Berry, {a::{self, peel as skin}}};",
            "use super::super::a::*;",
            "pub(crate) use crate::Apple;",
            "use crate::*; fn f(_: Apple) {}",
            "use crate as top; fn f() { top::a::peel() }",
            "fn f() { crate::a::peel() }",
            "fn f<'a>(_: &'a u8) { let _ = ('\"', r#\"\"\"#, \"//\"); println!(\"{:?}\", crate::a::peel()) }",
            "macro_rules! m { () => { $crate::a::peel() } }",
            "mod inner { use super::super::super::a; }",
            "#[cfg(test)] mod tests { fn t() {} } use crate::a;",
            "#[cfg(test)] mod tests; use crate::a;",
            "#[cfg(not(test))] use crate::a;",
        ]:
            with self.subTest(planted):
                self.assertRegex(check({"b/y.rs": planted}), r"a cycle: (a -> b -> a|b -> a -> b)(?s:.*)b/y.rs:2 uses")

    def test_a_cycle_inside_a_folder_is_found(self) -> None:
        for planted in ["use super::x::Ex;", "use super::Ex;", "fn f(_: crate::b::Ex) {}"]:
            with self.subTest(planted):
                self.assertRegex(check({"b/y.rs": planted}), "a cycle: (x -> y -> x|y -> x -> y)")

    def test_a_longer_cycle_is_found(self) -> None:
        self.assertIn("a cycle", check({"lib.rs": "mod c;", "b/y.rs": "use crate::c;", "c.rs": "use crate::a;"}))

    def test_what_ancestors_define_and_test_code_are_allowed(self) -> None:
        for allowed in [
            "use super::Berry; use crate::Shared;",
            "#[cfg(test)] mod tests { use crate::a::Apple; }",
            "#[test] fn t() { crate::a::peel() }",
            '/// [`crate::a`]\nconst A: &str = "crate::a"; /* crate::a */',
            "use other::a::Apple;",
        ]:
            with self.subTest(allowed):
                self.assertEqual(check({"b/y.rs": allowed}), "")

    def test_the_core_keeps_its_layers_in_order(self) -> None:
        self.assertIn("model imports from the later layer solve", check(core={"model.rs": "use crate::solve::Plan;"}))
        self.assertIn("extra.rs is in none of the layers", check(core={"lib.rs": "mod extra;", "extra.rs": ""}))


if __name__ == "__main__":
    unittest.main()
