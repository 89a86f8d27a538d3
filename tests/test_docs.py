"""The examples in the README and the docs work."""

import re
import shlex
import tomllib

import pytest
import typer

import sliproad
from sliproad.cli.commands import app
from support import ROOT, freeway, sliproad_command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        pytest.param(text, id=f"{page.name}-{number}")
        for page in PAGES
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


def commands(text):
    lines = re.findall(r"^sliproad .*", text.replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(line, comments=True)[1:] for line in lines]


@pytest.mark.parametrize("job", [job for job in blocks("sh") if job.id.startswith("jobs.md")])
def test_a_job_works_as_it_is_written(job, tmp_path):
    for words in commands(job):
        done = sliproad_command(*words, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        assert words[0] in ("new", "check") or (tmp_path / done.stdout.split()[-1]).is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_on_a_page_has_the_flags_and_arguments_that_it_is_given(page):
    for words in commands(page.read_text(encoding="utf-8")):
        command = typer.main.get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        assert not command.make_context("sliproad", words).args


def test_every_link_between_pages_leads_somewhere():
    for page in PAGES:
        links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
        for name, anchor in links:
            target = page.parent / (name or page.name)
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in anchors, f"{page.name}: {name}#{anchor}"


def test_the_readme_leads_to_every_page():
    assert all(f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8") for page in PAGES[1:])
