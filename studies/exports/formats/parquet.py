"""Parquet. Its index comes last, so a file that broke off cannot be opened."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from studies.exports.batches import schema
from studies.exports.formats import Sheet
from studies.exports.pipe import Pipe

ROW_GROUP_ROWS = 100_000


def write(sheet: Sheet) -> Iterator[bytes]:
    pipe, layout = Pipe(), schema(sheet.columns)
    # Times never repeat, and rise in even steps.
    times = [column.name for column in sheet.columns if column.type == "time"]
    options = {
        "compression": "zstd",
        "use_dictionary": [name for name in layout.names if name not in times],
        "column_encoding": dict.fromkeys(times, "DELTA_BINARY_PACKED"),
    }
    with pq.ParquetWriter(pipe, layout, **options) as writer:
        group: list[pa.RecordBatch] = []
        for batch in sheet.batches:
            group.append(batch)
            if sum(map(len, group)) >= ROW_GROUP_ROWS:
                writer.write_table(pa.Table.from_batches(group))
                group = []
                yield pipe.drain()
        if group:
            writer.write_table(pa.Table.from_batches(group))
    yield pipe.drain()
