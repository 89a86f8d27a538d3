"""The examples in the README and the docs work."""

import re
import tomllib

import pytest

import sliproad
from support import ROOT, freeway


def blocks(language):
    return [
        pytest.param(text, id=f"{page.name}-{number}")
        for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
        for number, text in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        )
    ]


def merged(table, changes):
    both = [key for key in changes if isinstance(table.get(key), dict)]
    return table | changes | {key: merged(table[key], changes[key]) for key in both}


@pytest.mark.parametrize("code", blocks("python"))
def test_a_python_example_runs(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": "__main__"})
    assert "nan" not in capsys.readouterr().out.split()


@pytest.mark.parametrize("text", blocks("toml"))
def test_a_scenario_example_is_valid(text):
    document = tomllib.loads(text)
    document.pop("od_tables", None)  # their files are not there
    on_guideway = "optimal-routing" in text
    base = (
        tomllib.loads((ROOT / "scenarios/agt-network.toml").read_text())
        if on_guideway
        else freeway()
    )
    whole = document if "format" in document else merged(base, document)
    assert sliproad.check(whole)["vehicles"] > 0


def test_every_link_between_pages_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
