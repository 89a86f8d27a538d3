"""Nothing in SUMO's schemas that affects traffic is dropped in silence."""

import re
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import pytest

from sliproad.sim.errors import InputError
from sliproad.sim.scenario_files.sumo.element import Element
from sliproad.sim.scenario_files.sumo.notes import INERT_ATTRIBUTES, INERT_OPTIONS

XS = "{http://www.w3.org/2001/XMLSchema}"
PROGRAM = '<tlLogic id="j" programID="0" type="actuated"><phase duration="9" state="G"/></tlLogic>'
# Generated: one of every element that the import reads.
NET = {
    'toLane="1" state="M"': 'toLane="1" state="O" tl="j" linkIndex="0"',
    "</net>": f"{PROGRAM}</net>",
    '<junction id="j" x="505" y="0"/>': '<junction id="j" x="505" y="0" incLanes="a_0">'
    '<request response="0"/></junction>',
}
ROUTES = """<vType id="v"/><vTypeDistribution id="m" vTypes="v"/>
<route id="r" edges="a b c"><stop lane="b_0" duration="1"/></route>
<routeDistribution id="d" routes="r"/><vehicle id="v" depart="0" route="r"/>
<trip id="t" depart="0" fromTaz="z" toTaz="z"><stop busStop="s" duration="1"/>
<stop trainStop="t" duration="1"/><stop containerStop="s" duration="1"/>
<stop parkingArea="s" duration="1"/><stop chargingStation="s" duration="1"/></trip>
<flow id="f" fromJunction="west" toJunction="east" number="1"/><vType id="i" carFollowModel="IDM"/>
<routeDistribution id="e"><route refId="r"/></routeDistribution>
<vehicle id="z" depart="0" fromTaz="z" toTaz="z"/>"""
LINES = '<detEntry lane="a_0" pos="1"/><detExit lane="b_0" pos="1"/>'
ADDITIONAL = f"""<taz id="z"><tazSource id="a"/><tazSink id="c"/></taz>
<busStop id="s" lane="b_0"/><trainStop id="t" lane="b_0"/><containerStop id="s" lane="b_0"/>
<parkingArea id="s" lane="b_0"/><chargingStation id="s" lane="b_0"/>
<inductionLoop id="1" lane="a_0" pos="1"/><e1Detector id="2" lane="a_0" pos="1"/>
<laneAreaDetector id="1" lane="a_0" pos="1"/><e2Detector id="2" lane="a_0" pos="1"/>
<entryExitDetector id="1">{LINES}</entryExitDetector><e3Detector id="2">{LINES}</e3Detector>
<variableSpeedSign id="s" lanes="c_0"><step time="0" speed="9"/></variableSpeedSign>
<rerouter id="r" edges="a"><interval><closingReroute id="c"/><closingLaneReroute id="b_1"/>
</interval></rerouter><WAUT id="w" startProg="0"><wautSwitch time="0" to="0"/></WAUT>
<wautJunction wautID="w" junctionID="j"/>"""


@pytest.fixture(scope="module")
def schemas():
    home = Path(pytest.importorskip("sumo", reason="eclipse-sumo is not installed").SUMO_HOME)
    return home / "data" / "xsd"


def declared(schemas, name):
    """By tag: the attributes, and the tags of the children, that a schema allows."""
    roots, pending = {}, [schemas / name]
    while pending:
        if (path := pending.pop().resolve()) not in roots and "metadata" not in path.name:
            roots[path] = ElementTree.parse(path).getroot()
            pending += [
                path.parent / n.get("schemaLocation") for n in roots[path].iter(f"{XS}include")
            ]
    types = {n.get("name"): n for root in roots.values() for n in root.findall(f"{XS}complexType")}

    def members(node):
        for child in [*node, *filter(None, [types.get(node.get("type") or node.get("base"))])]:
            is_member = child.tag in (f"{XS}attribute", f"{XS}element")
            yield from [child] if is_member else members(child)

    found = defaultdict(lambda: (set(), set()))
    for element in (e for root in roots.values() for e in root.iter(f"{XS}element")):
        for member in members(element):
            found[element.get("name")][member.tag == f"{XS}element"].add(member.get("name"))
    return found


def changes(sample, schemas):
    """Each file with the first element of each tag in it, and what the schema allows there."""
    sample.write(ROUTES, additional=ADDITIONAL, net=NET)
    sample.read()
    assert sample.warnings == ()
    for file, schema in (("net", "net"), ("rou", "routes"), ("add", "additional")):
        path, allowed = sample.folder / f"road.{file}.xml", declared(schemas, f"{schema}_file.xsd")
        tree = ElementTree.parse(path)
        outer = [e for e in tree.iter() if not e.get("id", e.get("from", "")).startswith(":")]
        for element in {element.tag: element for element in reversed(outer)}.values():
            yield tree, path, element, *allowed[element.tag]
        tree.write(path)


def outcome(sample, tree, path):
    tree.write(path)
    try:
        sample.read()
    except InputError as error:
        return str(error)
    return " ".join(sample.warnings)


def test_every_attribute_is_read_or_reported_or_known_to_be_inert(sample, schemas, monkeypatch):
    read, get, silent, tried = set(), Element.get, [], 0
    monkeypatch.setattr(Element, "get", lambda e, *a: read.add((e.tag, a[0])) or get(e, *a))
    for tree, path, element, attributes, _ in changes(sample, schemas):
        for key in attributes - element.attrib.keys() - INERT_ATTRIBUTES.get(element.tag, set()):
            element.set(key, "1")
            told, tried = outcome(sample, tree, path), tried + 1
            if (element.tag, key) not in read and f"{key} of <{element.tag}>" not in told:
                silent.append(f"{key} of <{element.tag}>")
            del element.attrib[key]
    assert tried > 300  # the schemas were understood
    assert silent == []


def test_every_kind_of_element_is_read_or_reported_or_known_to_be_inert(sample, schemas):
    inert = {"param", "location", "metadata", "poly", "poi", "access", "laneType", "meso"}
    inert |= {"edgeData", "laneData", "routeProbe", "vTypeProbe", "timedEvent"}
    inert |= {"roundabout", "prohibition"}  # which netconvert has worked into the requests
    read = set(re.findall(r"<(\w+)", ROUTES + ADDITIONAL + PROGRAM)) | {"interval", "request"}
    silent = []
    for tree, path, element, _, children in changes(sample, schemas):
        for tag in children - inert - read - {child.tag for child in element}:
            if not tag.startswith("carFollowing-"):
                child = ElementTree.SubElement(element, tag)
                silent += [f"<{tag}> in <{element.tag}>"] * (not outcome(sample, tree, path))
                element.remove(child)
    assert silent == []


def test_only_options_for_outputs_and_the_window_pass_without_mention(sample, schemas):
    topics = {
        topic.get("name"): {option.get("name") for option in topic.iter(f"{XS}element")}
        for topic in ElementTree.parse(schemas / "types" / "sumoConfigurationType.xsd").getroot()
    }
    harmless = "output|report|emissions|communication|(ssm|fcd|tripinfo|vehroutes)_device|gui_only"
    options = set().union(
        *(own for name, own in topics.items() if not re.search(f"({harmless})Topic|Config", name))
    )
    assert {name for name in options if INERT_OPTIONS.fullmatch(name) and "output" not in name} == {
        *("threads", "thread-rngs", "device.rerouting.threads", "route-steps", "scale-suffix"),
        *("routing-algorithm", "tls.actuated.show-detectors", "emergencydecel.warning-threshold"),
    }
    applied = {"net-file", "route-files", "additional-files", "begin", "end", "step-length", "seed"}
    applied |= {"scale", "junction-taz", "no-internal-links", "ignore-route-errors", "tls.all-off"}
    applied |= {f"default.{n}" for n in ("departlane", "departspeed", "speeddev", "emergencydecel")}
    applied |= {"default.carfollowmodel", "lanechange.overtake-right"}
    applied |= {
        f"device.rerouting.{n}" for n in ("probability", "explicit", "period", "deterministic")
    }
    rest = {name for name in options - applied if not INERT_OPTIONS.fullmatch(name)}
    sample(options="".join(f'<{name} value="7"/>' for name in rest))
    assert set(re.findall(r"option (\S+)", sample.warnings[0])) == rest
