"""Every type that can name an arm, as Arrow, pandas, Polars and DuckDB write it."""

import datetime
import decimal
import uuid
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import ipc, parquet

from reservoir_gym._support import checks
from reservoir_gym.tables.arms import read_arms
from reservoir_gym.tables.columns import ColumnsAsked
from reservoir_gym.tables.options import Options

pytestmark = pytest.mark.usefixtures("folder")
ARM_OF_ROW = [0, 1, 2, 1, 2, 2]
COUNTS = {"wins": [1, 2, 3, 4, 5, 6], "pulls": [10] * 6}
SUMS = [(1, 10), (6, 20), (14, 30)]


def sums(data, arm="name"):
    asked = ColumnsAsked(arm=arm, successes="wins", trials="pulls")
    arms = read_arms(data, asked, Options(totals="keep", exact=True))
    return sorted(zip(arms.successes, arms.trials, strict=True))


def assert_read_rightly(data):
    assert sums(data) == SUMS
    assert sums(data, arm=0) == [(wins, 10) for wins in COUNTS["wins"]]


def whole(bits):
    return st.integers(-(2 ** (bits - 1)) + 1, 2 ** (bits - 1) - 1)


WORDS = st.text("abcé語0 ", min_size=1).map(lambda text: f"<{text}>")
BYTES = st.binary(min_size=5)
DECIMALS = whole(64).map(lambda digits: decimal.Decimal(digits).scaleb(-3))
PLAIN = [
    *((getattr(pa, f"int{bits}")(), whole(bits)) for bits in (8, 16, 32, 64)),
    *((getattr(pa, f"uint{bits}")(), st.integers(0, 2**bits - 1)) for bits in (8, 16, 32, 64)),
    (pa.bool_(), st.booleans()),
    (pa.float16(), st.floats(width=16, allow_nan=False).map(np.float16)),
    (pa.float32(), st.floats(width=32, allow_nan=False)),
    (pa.float64(), st.floats(allow_nan=False)),
    (pa.decimal128(38, 3), DECIMALS),
    (pa.decimal256(60, 3), DECIMALS),
    *((kind, WORDS) for kind in (pa.string(), pa.large_string(), pa.string_view())),
    *((kind, BYTES) for kind in (pa.binary(), pa.large_binary(), pa.binary_view())),
    (pa.binary(16), st.binary(min_size=16, max_size=16)),
    (pa.date32(), whole(32)),
    (pa.date64(), whole(24).map(lambda days: days * 86_400_000)),
    (pa.time32("ms"), st.integers(0, 86_399_999)),
    (pa.time64("ns"), st.integers(0, 86_399 * 10**9)),
    *((pa.timestamp(unit, zone), whole(50)) for unit in ("s", "ns") for zone in (None, "+02:00")),
    *((pa.duration(unit), whole(64)) for unit in ("s", "ns")),
    (pa.month_day_nano_interval(), st.tuples(whole(32), whole(32), whole(64))),
    (pa.list_(pa.string()), st.lists(WORDS, max_size=2).map(tuple)),
    (pa.list_(pa.int8(), 2), st.tuples(whole(8), whole(8))),
    (pa.map_(pa.string(), pa.int8()), st.tuples(st.tuples(WORDS, whole(8)))),
]
if hasattr(pa, "uuid"):
    PLAIN += [
        (pa.uuid(), st.uuids().map(lambda each: each.bytes)),
        (pa.json_(), WORDS),
        (pa.bool8(), st.integers(0, 1)),
        (pa.opaque(pa.binary(), "own", "vendor"), BYTES),
    ]


def array_of(values, kind):
    if isinstance(kind, pa.BaseExtensionType):
        return pa.ExtensionArray.from_storage(kind, pa.array(values, kind.storage_type))
    return pa.array(values, kind)


def plain(names, kind):
    return array_of(names, kind)


def in_a_dictionary(names, kind):
    distinct = list(dict.fromkeys(names))
    indices = [None if name is None else distinct.index(name) for name in names]
    return pa.DictionaryArray.from_arrays(pa.array(indices, pa.uint8()), array_of(distinct, kind))


def in_runs(names, kind):
    ends = [row + 1 for row, name in enumerate(names) if [name] != names[row + 1 : row + 2]]
    values = array_of([names[end - 1] for end in ends], kind)
    return pa.RunEndEncodedArray.from_arrays(pa.array(ends, pa.int32()), values)


def as_ipc(table):
    with ipc.new_stream("table", table.schema) as writer:
        writer.write(table)
    return Path("table")


def as_pandas(table):
    columns = zip(table.column_names, table.columns, strict=True)
    return pd.DataFrame({name: pd.arrays.ArrowExtensionArray(each) for name, each in columns})


@pytest.mark.parametrize(("kind", "values"), PLAIN, ids=[str(kind) for kind, _ in PLAIN])
@settings(max_examples=12)
@given(data=st.data())
def test_rows_are_one_arm_just_where_their_values_are_equal(kind, values, data):
    distinct = data.draw(st.lists(values, min_size=2, max_size=4, unique=True))
    names = distinct + data.draw(st.lists(st.sampled_from([*distinct, None]), max_size=8))
    encode = data.draw(st.sampled_from([plain, in_a_dictionary, in_runs]))
    cut = data.draw(st.integers(1, len(names) - 1))
    chunks = [encode(names[:cut], kind), encode(names, kind).slice(cut)]
    wins = list(range(len(names)))
    table = pa.table({"name": pa.chunked_array(chunks), "wins": wins, "pulls": [20] * len(names)})
    expected = sorted(
        (sum(row for row in wins if names[row] is name), 20 * sum(x is name for x in names))
        for name in distinct
    )
    assert sums(table) == expected
    if encode is not in_a_dictionary or not isinstance(kind, pa.BaseExtensionType):
        assert sums(as_ipc(table)) == expected  # pyarrow cannot read the others back
    assert sums(as_pandas(table)) == expected
    assert len(sums(table, arm=0)) == len(names)


IDS = [uuid.UUID(int=number) for number in range(1, 4)]
OF_PANDAS = {
    "category": pd.Categorical(["a", "b", "c"]),
    "nullable": pd.array([1, 2, 3], "Int64"),
    "float16": np.array([0.1, 0.2, 0.3], np.float16),
    "period": pd.period_range("2024-01", periods=3, freq="M"),
    "interval": pd.interval_range(0, 3),
    "nanoseconds": pd.to_datetime([1, 2, 3], utc=True),
    "timedelta": pd.to_timedelta([1, 2, 3]),
    "bytes": [b"a", b"\xff", b"\0"],
    "arrays": [np.r_[np.zeros(600), middle, np.zeros(600)] for middle in range(3)],
}


@pytest.mark.parametrize("names", OF_PANDAS.values(), ids=OF_PANDAS)
def test_the_types_of_pandas(names):
    frame = pd.DataFrame({"name": pd.Series(names).take(ARM_OF_ROW).array, **COUNTS})
    assert_read_rightly(frame)
    frame.to_feather("table")
    assert_read_rightly(Path("table"))


def test_the_bins_of_pandas():
    frame = pd.DataFrame({"name": pd.cut(ARM_OF_ROW, 3), **COUNTS})
    assert_read_rightly(frame)
    frame.to_feather("table")  # which pandas cannot read back either
    with pytest.raises(checks.ArgumentError):
        sums(Path("table"))


OF_POLARS = {
    "string": pl.Series(["a", "b", "c"]),
    "categorical": pl.Series(["a", "b", "c"], dtype=pl.Categorical),
    "enum": pl.Series(["a", "b", "c"], dtype=pl.Enum(["c", "b", "a"])),
    "binary": pl.Series([b"a", b"\xfe", b"\xff"]),
    "int128": pl.Series([2**100 + number for number in range(3)], dtype=pl.Int128),
    "time": pl.Series([1, 2, 3]).cast(pl.Time),
    "duration": pl.Series([1, 2, 3]).cast(pl.Duration("ns")),
    "list": pl.Series([["a"], ["a", "b"], []]),
}


@pytest.mark.parametrize("names", OF_POLARS.values(), ids=OF_POLARS)
def test_the_types_of_polars(names):
    frame = pl.DataFrame({"name": names.gather(ARM_OF_ROW), **COUNTS})
    assert_read_rightly(frame)
    frame.write_parquet("table")
    assert_read_rightly(Path("table"))
    frame.write_ipc("table")
    if names.dtype == pl.Int128:
        with pytest.raises(ValueError, match="a type that pyarrow cannot read"):
            sums(Path("table"))
    else:
        assert_read_rightly(Path("table"))


def test_a_struct_of_polars_keeps_its_fields():
    frame = pl.DataFrame({"name": ARM_OF_ROW, **COUNTS}, schema_overrides={"name": pl.Int128})
    assert sums(frame.select(pl.struct(ObjectId="name").alias("s"), *COUNTS), "s.ObjectId") == SUMS


def test_python_objects_name_arms_by_their_values():
    names = [uuid.UUID(str(IDS[arm])) for arm in ARM_OF_ROW]
    assert_read_rightly(pd.DataFrame({"name": names, **COUNTS}))
    assert_read_rightly(pl.DataFrame({"name": pl.Series(names, dtype=pl.Object), **COUNTS}))


@pytest.mark.parametrize(
    "name",
    [
        "md5(arm::text)::uuid",
        "arm::hugeint",
        "arm::varint",
        "(arm / 8)::decimal(4, 3)",
        "(['a', 'b', 'c'][arm + 1])::enum('a', 'b', 'c')",
        "json_object('k', arm)",
        "unhex(md5(arm::text))",
        "to_days(arm)",
        "['infinity', '-infinity', '2024-01-01'][arm + 1]::date",
        "to_timestamp(arm)",
        "map {'k': arm}",
    ],
)
def test_the_types_of_duckdb(name):
    rows = ", ".join(
        f"({arm}, {wins})" for arm, wins in zip(ARM_OF_ROW, COUNTS["wins"], strict=True)
    )
    query = f"select {name} as name, wins, 10 as pulls from (values {rows}) t(arm, wins)"
    with duckdb.connect() as database:
        assert sums(database.sql(query)) == SUMS
        database.sql(query).write_parquet("table")
    assert_read_rightly(Path("table"))


@pytest.mark.parametrize("value", [datetime.timedelta(1), datetime.date(1970, 1, 2)])
def test_a_time_is_no_count(value):
    parquet.write_table(pa.table({"wins": [value], "pulls": [10**14]}), "table")
    with pytest.raises(ValueError, match=r"row 1, column 1 \('wins'\) must be a count"):
        sums(Path("table"), arm=0)
