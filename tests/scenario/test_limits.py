"""Input beyond the limits of docs/limits.md is refused before it can take the machine's memory."""

import gzip
import zipfile
import zlib
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sliproad
from support import freeway


def with_table(path):
    return freeway() | {"od_tables": {"od": {"file": str(path)}}}


def refusal(scenario):
    with pytest.raises(sliproad.InputError) as caught:
        sliproad.check(scenario)
    return str(caught.value)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (freeway("768 h"), "duration"),
        (freeway(length="5001 km"), "length"),
        (freeway(lanes=17), "lanes"),
        (freeway(length=10**400), "corridor.length: the number is too large"),
        (freeway(flow={"9" * 400 + ":00": 0}), "not a finite number"),
        (freeway(flow={"-5": 0}), "corridor.flow: -5 s is negative"),
        (freeway("700 h", flow="90000 veh/h"), "20,000,000 vehicles"),
        (freeway(length="2000 km", detector_spacing="10 m"), "100,000 detectors"),
        (freeway("700 h", length="200 km", flow=0) | {"output": {"interval": 1}}, "200,000,000"),
    ],
)
def test_a_scenario_that_is_too_large_is_refused(scenario, cause):
    assert cause in refusal(scenario)


def test_too_many_links_are_refused():
    links = dict.fromkeys(map(str, range(500_001)), None)
    assert "500,001 links" in refusal({"links": links})


@pytest.mark.parametrize(("name", "size"), [("big.toml", 200_000_001), ("big.csv", 4_000_000_001)])
def test_a_file_that_is_too_large_is_refused(name, size, tmp_path):
    with (path := tmp_path / name).open("wb") as file:
        file.truncate(size)  # which takes no room on disk
    assert "is too large" in refusal(path if name.endswith("toml") else with_table(path))
    path.unlink()


@pytest.mark.skipif(not Path("/dev/zero").exists(), reason="needs a file without end")
def test_a_file_without_end_is_refused():
    assert "is too large" in refusal(freeway() | {"include": "/dev/zero"})


def test_includes_that_multiply_are_refused(tmp_path):
    for level in range(8):
        (tmp_path / f"{level}.toml").write_text(
            f"format = 1\ninclude = {[f'{level + 1}.toml'] * 20}"
        )
    (tmp_path / "8.toml").write_text("format = 1")
    assert "2,000 files" in refusal(tmp_path / "0.toml")


def test_a_small_file_that_unpacks_to_a_huge_one_is_refused(tmp_path):
    (tmp_path / "od.csv.gz").write_bytes(gzip.compress(bytes(10_000_000)) * 20)
    assert "100 MB unpacked" in refusal(with_table(tmp_path / "od.csv.gz"))
    with zipfile.ZipFile(tmp_path / "od.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(110_000_000))
    assert "100 MB unpacked" in refusal(with_table(tmp_path / "od.xlsx"))
    with pq.ParquetWriter(tmp_path / "od.parquet", pa.schema({"flow": pa.null()})) as writer:
        writer.write_table(pa.table({"flow": pa.nulls(100_000_001)}))
    assert "100,000,000 rows" in refusal(with_table(tmp_path / "od.parquet"))


def test_a_workbook_that_understates_what_it_unpacks_to_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "od.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(110_000_000))
        stated = archive.infolist()[0]
        stated.file_size, stated.CRC = 10, zlib.crc32(bytes(10))
    assert "100 MB unpacked" in refusal(with_table(tmp_path / "od.xlsx"))


def test_a_value_in_the_far_corner_of_a_sheet_is_refused_but_a_format_is_not(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["from", "to", "flow"])
    book.active.append(["start", "end", 900])
    book.active["XFD1048576"].number_format = "0.0"  # a format alone does no harm
    book.save(tmp_path / "od.xlsx")
    assert sliproad.check(with_table(tmp_path / "od.xlsx"))["vehicles"] > 300
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "od.xlsx")
    assert "column XFD and row 1,048,576" in refusal(with_table(tmp_path / "od.xlsx"))
