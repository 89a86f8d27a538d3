"""Reading TNTP files, through `assign`."""

import pytest

import sliproad
from sliproad import InputError
from support import sliproad_command

HEADER = "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\ttype\t;"
# Times are 10 + v and 20 + v, so 30 trips split 20 to 10.
LINKS = "\t1\t2\t10\t3\t10\t1\t1\t0\t0\t1\t;\n\t1\t2\t20\t1\t20\t1\t1\t0\t0\t1\t;\n"
NET = f"<NUMBER OF LINKS> 2\n<FIRST THRU NODE> 1\n<END OF METADATA>\n\n{HEADER}\n{LINKS}"
TRIPS = "<TOTAL OD FLOW> 30\n<END OF METADATA>\n\nOrigin 1\n  1 : 0.0;  2 : 30.0;\n"


@pytest.fixture
def assign(tmp_path):
    def solved(net=NET, trips=TRIPS, encoding="utf-8", **flags):
        (tmp_path / "a_net.tntp").write_bytes(net.encode(encoding))
        (tmp_path / "a_trips.tntp").write_bytes(trips.encode(encoding))
        return sliproad.assign(tmp_path / "a_net.tntp", **flags)

    return solved


def net_of(*links, first_through=1):
    """Each link is from, to, capacity, length, free time, b and power."""
    rows = "".join(" ".join(map(str, link)) + " ;\n" for link in links)
    return f"<FIRST THRU NODE> {first_through}\n<END OF METADATA>\n{rows}"


@pytest.mark.parametrize(
    "files",
    [
        {},
        {"net": NET.replace("\n", "\r\n"), "trips": TRIPS.replace("\n", "\r\n")},
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16"},
        {"net": LINKS, "trips": "origin 1\n2:30"},
        {"net": NET.replace("\t", "   ").replace(";", "")},
        {"net": NET.replace("\t1\t;", "\t1;")},
        {
            "net": NET.replace("20\t1\t1\t0\t0", "20\t1\t1\t\t0")
            + "\t2\t1\t1\t1\t1\t1\t1\t0\t0\t1\t;"
        },
        {"net": "~ from to fftt B power capacity\n1 2 10 1 1 10\n1 2 20 1 1 2e1 ~ the long way\n"},
        {"trips": "Origin 1\n2 : 10;\nOrigin 2\nOrigin 1\n2 : 20;"},
    ],
)
def test_the_ways_of_writing_a_file_all_give_the_same_flows(assign, files):
    assert assign(**files).links["flow"][:2].tolist() == pytest.approx([20, 10])


def test_tolls_and_lengths_count_by_their_weights(assign):
    tolled = NET.replace("10\t1\t1\t0\t0", "10\t1\t1\t0\t8")
    assert "--toll-weight" in assign(tolled).summary["warnings"][0]
    # 10 + v + 4 + 3 = 20 + (30 − v) + 1
    assert assign(tolled, toll_weight=0.5, distance_weight=1).links["flow"][0] == pytest.approx(17)
    stated = "<TOLL FACTOR> 0.5\n<DISTANCE FACTOR> 1\n" + tolled
    assert assign(stated).links["flow"][0] == pytest.approx(17)
    assert assign(stated, toll_weight=0, distance_weight=0).links["flow"][0] == pytest.approx(20)


@pytest.mark.parametrize(("first_through", "cost"), [(1, 2), (4, 9)])
def test_no_route_passes_through_a_zone_below_the_first_through_node(assign, first_through, cost):
    links = [(1, 3, 1), (3, 2, 1), (1, 4, 9), (4, 2, 0)]
    net = net_of(*[(a, b, 1, 0, t, 0, 4) for a, b, t in links], first_through=first_through)
    assert assign(net).summary["total_cost"] == pytest.approx(30 * cost)


def test_a_power_of_zero_gives_a_constant_time_and_no_capacity_closes_a_link(assign):
    net = net_of((1, 2, 10, 0, 10, 1, 1), (1, 2, 0, 0, 10, 1.5, 0), (1, 2, 0, 0, 0, 0.15, 4))
    results = assign(net)
    assert results.links["flow"].tolist() == pytest.approx([15, 15, 0])
    assert results.summary["objective"] == pytest.approx(10 * 15 + 15**2 / 2 + 25 * 15)
    assert "taken as closed" in results.summary["warnings"][0]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"net": NET.replace("\t20\t1\t20", "\t2,0\t1\t20")}, "line 7: capacity.*decimal point"),
        ({"net": NET.replace("\t3\t10", "\t3\t-10")}, "line 6: free_flow_time"),
        ({"net": NET + "2 1 5 ;"}, "line 8: has 3 values"),
        ({"net": ""}, "has no links"),
        ({"net": TRIPS}, "holds trips"),
        ({"trips": NET}, "no line such as 'Origin 1'"),
        ({"trips": TRIPS.replace("30.0", "-3")}, "line 5: expected a destination"),
        (
            {"trips": TRIPS + "Origin 2\n1 : 4; 7 : 1;"},
            "no route from 2 to 1, from 2 to 7 .5 trips",
        ),
    ],
)
def test_a_fault_is_named(assign, files, cause):
    with pytest.raises(InputError, match=cause):
        assign(**files)


@pytest.mark.parametrize("command", [sliproad.run, sliproad.adapt, sliproad.compare_policies])
def test_a_command_that_needs_a_scenario_says_which_take_a_network(command):
    with pytest.raises(InputError, match="only the static assign"):
        command("three-roads_net.tntp")


def test_a_file_that_was_cut_short_draws_a_warning(assign):
    summary = assign(NET.replace("LINKS> 2", "LINKS> 3"), TRIPS.replace("> 30", "> 45")).summary
    assert "metadata say 3" in summary["warnings"][0] and "say 45" in summary["warnings"][1]


def test_what_went_wrong_is_said_in_the_terminal_the_summary_and_the_report(assign, tmp_path):
    assign(trips=TRIPS.replace("> 30", "> 34") + "Origin 2\n1 : 4;", skip_unconnected=True)
    flags = "--skip-unconnected", "--iterations", 0, "--out", "out"
    done = sliproad_command("assign", "a_net.tntp", *flags, cwd=tmp_path)
    summary = sliproad.open_results(tmp_path / "out").summary
    assert (summary["converged"], summary["unconnected_trips"]) == (False, 4)
    # All take the first link: 40 each, where 20 was to be had.
    assert summary["relative_gap"] == pytest.approx(0.5)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for words in ("no route from 2 to 1", "did not converge", "Demand exceeds capacity on 1 link"):
        assert words in done.stderr and words in page and words in " ".join(summary["warnings"])
