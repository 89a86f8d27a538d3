"""A small SUMO scenario to vary: roads a (two lanes) and ramp join into b, which leads to c."""

import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

from sliproad.sim.errors import InputError
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario_files.sumo.importer import import_sumo

NET = """<net version="1.20">
<type id="motorway"><restriction vClass="truck" speed="22"/></type>
<edge id=":j_0" function="internal">
  <lane id=":j_0_0" index="0" speed="20" length="4" shape="500,0 504,0"/>
</edge>
<edge id=":j_1" function="internal">
  <lane id=":j_1_0" index="0" speed="15" length="6" shape="504,0 510,0"/>
</edge>
<edge id="a" from="west" to="j" type="motorway">
  <lane id="a_0" index="0" speed="25" length="500" shape="0,0,7 500,0,7"/>
  <lane id="a_1" index="1" speed="30" length="500" shape="0,3 500,3"/>
</edge>
<edge id="ramp" from="south" to="j">
  <lane id="ramp_0" index="0" speed="20" length="100" shape="420,-60 500,-3"/>
</edge>
<edge id="b" from="j" to="k">
  <lane id="b_0" index="0" speed="30" length="300" shape="510,0 810,0"/>
  <lane id="b_1" index="1" speed="30" length="300" shape="510,3 810,3"/>
</edge>
<edge id="c" from="k" to="east">
  <lane id="c_0" index="0" speed="30" length="200" shape="810,0 1010,0"/>
</edge>
<junction id="west" x="0" y="0"/><junction id="south" x="420" y="-60"/>
<junction id="j" x="505" y="0"/><junction id="k" x="810" y="0"/><junction id="east" x="1010" y="0"/>
<connection from="a" to="b" fromLane="0" toLane="0" via=":j_0_0" state="M"/>
<connection from="a" to="b" fromLane="1" toLane="1" state="M"/>
<connection from="ramp" to="b" fromLane="0" toLane="0" state="m"/>
<connection from="b" to="c" fromLane="0" toLane="0" state="M"/>
<connection from=":j_0" to="b" fromLane="0" toLane="0" via=":j_1_0" state="m"/>
<connection from=":j_1" to="b" fromLane="0" toLane="0" state="M"/>
</net>
"""
ONE_TRIP = '<trip id="t" depart="0" from="a" to="c"/>'


@dataclass
class Sample:
    """Writes the scenario's files into a folder, and imports them."""

    folder: Path
    warnings: tuple[str, ...] = ()

    def write(
        self,
        routes: str = ONE_TRIP,
        *,
        additional: str = "",
        options: str = "",
        net: dict[str, str] | None = None,
    ) -> Path:
        """`net` maps text in the network to its replacement. Given XML starts on line 2."""
        network = NET
        for old, new in (net or {}).items():
            assert old in network
            network = network.replace(old, new)
        files = {
            "road.net.xml": network,
            "road.rou.xml": f"<routes>\n{routes}\n</routes>",
            "road.add.xml": f"<additional>\n{additional}\n</additional>",
            "road.sumocfg": f"<configuration>\n{options}\n"
            '<input><net-file value="road.net.xml"/><route-files value="road.rou.xml"/>'
            '<additional-files value="road.add.xml"/></input></configuration>',
        }
        for name, text in files.items():
            (self.folder / name).write_text(text, encoding="utf-8")
        return self.folder / "road.sumocfg"

    def read(self, name: str = "road.sumocfg") -> Scenario:
        document, self.warnings = import_sumo(self.folder / name)
        return Scenario.model_validate(document)

    def __call__(self, *routes: str, **parts: Any) -> Scenario:
        self.write(*routes, **parts)
        return self.read()

    def refusal(self, name: str = "road.sumocfg") -> str:
        with pytest.raises(InputError) as caught:
            import_sumo(self.folder / name)
        return str(caught.value)


@pytest.fixture
def sample(tmp_path: Path) -> Sample:
    return Sample(tmp_path)


@pytest.fixture
def run_sumo_tool(tmp_path: Path) -> Callable[..., None]:
    """Runs one of SUMO's programs in the test's folder."""
    home = Path(pytest.importorskip("sumo", reason="eclipse-sumo is not installed").SUMO_HOME)

    def run(program: str, arguments: str) -> None:
        command = [home / "bin" / program, "--xml-validation", "never", *arguments.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    return run
