"""Tests that need an optional package must skip without it."""

import re
from pathlib import Path

TESTS = Path(__file__).parent


def test_nothing_on_the_import_path_passes_for_an_optional_package():
    optional = {
        name
        for file in TESTS.rglob("*.py")
        for name in re.findall(r'importorskip\(\s*"(\w+)', file.read_text(encoding="utf-8"))
    }
    ours = {path.stem for path in [*TESTS.iterdir(), *(TESTS.parent / "benchmarks").iterdir()]}
    assert "sumo" in optional
    assert not optional & ours
