"""What a results folder may replace: only the same command's own unchanged files."""

import inspect
import os
import shutil
from pathlib import Path

import pytest

import sliproad
from sliproad.sim.results.ownership import default_folder
from support import freeway

OLD_RUN = Path(__file__).parents[1] / "compatibility" / "format-1" / "stored-run"
COMMANDS = [
    function
    for function in map(sliproad.__getattr__, sliproad.__all__)
    if inspect.isfunction(function)
    and {"out", "report"} <= inspect.signature(function).parameters.keys()
    and function is not sliproad.save
]


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def run(out, **more):
    return sliproad.run(freeway("1 min"), out=out, report=False, **more)


@pytest.fixture
def out(tmp_path):
    run(tmp_path / "out")
    return tmp_path / "out"


@pytest.fixture
def fit(tmp_path):
    """Results with a file that a scenario can include, and one for a warm start."""
    sliproad.assign("braess", loader="queue", anarchy=False, out=tmp_path / "fit", report=False)
    return tmp_path / "fit"


@pytest.mark.parametrize("command", COMMANDS, ids=lambda function: function.__name__)
def test_every_command_refuses_the_results_of_another_before_it_reads_anything(command, tmp_path):
    other = sliproad.Results({"command": "another"}, {})
    sliproad.save(other, tmp_path / "out", report=False)
    parameters = inspect.signature(command).parameters
    required = {name: "no such thing" for name, p in parameters.items() if p.default is p.empty}
    with pytest.raises(sliproad.InputError, match="holds the results of `another`"):
        command(**required, out=tmp_path / "out")
    assert parameters["out"].kind == inspect.Parameter.KEYWORD_ONLY


def test_matching_a_survey_into_its_own_folder_leaves_the_survey(tmp_path):
    short = {"time.end": "07:10", "time.warm_up": 0}
    sliproad.simulate_survey("two-routes", days=1, overrides=short, out=tmp_path, report=False)
    before = contents(tmp_path)
    with pytest.raises(sliproad.InputError, match="results of `plates simulate`"):
        sliproad.match_plates(tmp_path / "sightings.csv", out=tmp_path)
    with pytest.raises(sliproad.InputError, match="results of `plates simulate`"):
        sliproad.save(sliproad.match_plates(tmp_path / "sightings.csv"), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["trips.csv", "summary.json"])
def test_an_edit_is_noticed_though_it_keeps_the_size_and_the_time(name, out):
    stamps = (out / name).stat()
    (out / name).write_bytes((out / name).read_bytes().replace(b"1", b"2", 1))
    os.utime(out / name, ns=(stamps.st_atime_ns, stamps.st_mtime_ns))
    before = contents(out)
    with pytest.raises(sliproad.InputError, match=f"{name}: has been changed"):
        run(out, progress=lambda _: pytest.fail("it began to compute"))
    assert contents(out) == before


def test_a_folder_that_was_copied_or_thinned_out_is_still_replaced(out, tmp_path):
    copy = shutil.copytree(out, tmp_path / "copy", copy_function=shutil.copyfile)
    (copy / "trips.csv").unlink()
    run(copy, seed=5)
    assert sliproad.open_results(copy).summary["seed"] == 5
    assert contents(copy).keys() == contents(out).keys()


@pytest.mark.parametrize(
    "way", ["fit/routes.toml", "fit/../fit/routes.toml", "link", "alias/routes.toml"]
)
def test_an_included_result_is_not_replaced_whatever_the_path_to_it(way, fit, monkeypatch):
    monkeypatch.chdir(fit.parent)
    Path("link").symlink_to(fit / "routes.toml")
    Path("alias").symlink_to(fit)
    before, again = contents(fit), {"loader": "queue", "anarchy": False, "report": False}
    loaded = sliproad.load("braess", overrides={"include": way})
    for attempt in (
        lambda: sliproad.assign("braess", overrides={"include": way}, out="alias", **again),
        lambda: sliproad.assign(loaded, out=fit, **again),
        lambda: sliproad.save(sliproad.assign(loaded, **again), "fit"),
    ):
        with pytest.raises(sliproad.InputError, match=r"routes\.toml: is an input"):
            attempt()
    assert contents(fit) == before


@pytest.mark.parametrize("loader", ["static", "queue"])
def test_a_warm_start_is_an_input(loader, tmp_path):
    asked = {"loader": loader, "anarchy": False, "out": tmp_path, "report": False}
    sliproad.assign("braess", **asked)
    with pytest.raises(sliproad.InputError, match="is an input"):
        sliproad.assign("braess", warm_start=tmp_path, **asked)


def test_opened_results_are_not_saved_over_the_fuller_folder_that_they_came_from(out):
    with pytest.raises(sliproad.InputError, match="is an input"):
        sliproad.save(sliproad.open_results(out), out, report=False)
    run(out)  # having read them earlier is no obstacle


def test_a_scenario_kept_among_its_results_runs_into_them_and_an_open_log_goes_on(out):
    sliproad.convert(freeway("1 min"), out / "mine.toml")
    with (out / "log.txt").open("w") as log:
        sliproad.run(out / "mine.toml", out=out, report=False)
        log.write("written afterwards")
    assert (out / "mine.toml").exists()
    assert (out / "log.txt").read_text() == "written afterwards"


@pytest.mark.parametrize("name", ["trips.csv", "trajectories.parquet"])
def test_a_clash_that_shows_only_after_the_work_loses_neither_side(name, out):
    with pytest.raises(sliproad.InputError, match=r"new results are in .*out-2"):
        run(out, seed=5, trajectories=True, progress=lambda _: (out / name).write_text("mine"))
    assert (out / name).read_text() == "mine"
    assert sliproad.open_results(out.with_name("out-2")).summary["seed"] == 5


def old_results(folder):
    shutil.copytree(OLD_RUN, folder)
    for path in folder.iterdir():
        os.utime(path, (1e9, 1e9))
    return folder


def test_results_without_a_record_are_kept_whole_when_the_command_runs_again(tmp_path):
    out = old_results(tmp_path / "out")
    (out / "notes.txt").write_text("mine")
    for _ in range(2):
        run(out)
    assert contents(out / "earlier") == contents(OLD_RUN)
    assert [path.name for path in out.iterdir() if path.is_dir()] == ["earlier"]
    assert (out / "notes.txt").read_text() == "mine"


def test_a_later_edit_to_results_without_a_record_stays_in_its_place(tmp_path):
    out = old_results(tmp_path / "out")
    (out / "trips.csv").write_text("mine")
    with pytest.raises(sliproad.InputError, match=r"trips\.csv: has been changed"):
        run(out)


def test_two_commands_never_share_a_default_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(default_folder("bridge-lanes", "run"))  # the variant `lanes` of `bridge`
    assert default_folder("bridge-lanes", "run") == Path("results/bridge-lanes")
    assert default_folder("bridge-lanes", "optimise lanes") == Path("results/bridge-lanes-2")
