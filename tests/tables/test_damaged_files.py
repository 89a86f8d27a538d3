"""Damage inside a workbook or a Parquet file, which shows only as it is unpacked."""

import io
import struct

import pandas as pd
import pytest

import sliproad
from support import freeway


def packed(form, **settings):
    file, table = io.BytesIO(), pd.DataFrame({"from": ["start"], "to": ["end"], "flow": [900]})
    getattr(table, f"to_{form}")(file, index=False, **settings)
    return file.getvalue()


def with_members_marked(flags=0, method=8):
    data = bytearray(packed("excel"))
    struct.pack_into("<HH", data, data.index(b"PK\x01\x02") + 8, flags, method)
    return bytes(data)


DAMAGED = {
    "a workbook that has lost some bytes": lambda: (data := packed("excel"))[:100] + data[500:],
    "an encrypted member": lambda: with_members_marked(flags=1),
    "an unknown compression": lambda: with_members_marked(method=77),
    "a column's name that is no text": lambda: packed("parquet").replace(b"flow", b"\xc1low"),
    "a cell that is no text": lambda: packed("parquet", compression=None).replace(
        b"start", b"\xc1tart"
    ),
    # The footer's count of rows is a zigzag number, in the field before its list of row groups.
    "more rows promised than held": lambda: packed("parquet").replace(
        b"\x16\x02\x19\x1c\x19", b"\x16\x06\x19\x1c\x19"
    ),
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_table_is_refused_by_name(damage, tmp_path):
    (tmp_path / "od.bin").write_bytes(DAMAGED[damage]())
    with pytest.raises(sliproad.InputError, match=r"od\.bin: cannot be read as"):
        sliproad.check(freeway() | {"od_tables": {"od": {"file": str(tmp_path / "od.bin")}}})
