"""A quick reader for tables as ANFR publishes them: no quotes, and every row as wide as the header.

The largest has millions of rows, of which a check needs few. Arrow picks those out. It gives up on
any other table, which the general reader then takes.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from quietzone.formats.lists.tables import simplified

Line = tuple[int, tuple[str, ...]]
SEPARATOR = ";"


def regular_rows(
    content: bytes, columns: Sequence[str], is_needed: Callable[[str], bool] | None, most_rows: int
) -> Iterator[Line] | None:
    """Each row's line, and its cells in these columns. None if the table is not regular.

    `is_needed` chooses rows by their cell in the first of the columns.
    """
    import pyarrow as pa
    from pyarrow import compute, csv

    first_line = content[: content.find(b"\n") + 1].rstrip(b"\r\n")
    header = [simplified(name) for name in first_line.decode("latin-1").split(SEPARATOR)]
    if any(header.count(name) != 1 for name in columns) or b"\r" in first_line:
        return None
    if b'"' in content or b"\0" in content:
        return None
    names = [name if name in columns else f"#{place}" for place, name in enumerate(header)]
    options = (
        csv.ReadOptions(column_names=names, skip_rows=1),
        csv.ParseOptions(delimiter=SEPARATOR, quote_char=False, ignore_empty_lines=False),
        csv.ConvertOptions(
            include_columns=columns, column_types=dict.fromkeys(columns, pa.string())
        ),
    )
    kept, count = [], 0
    try:
        for batch in csv.open_csv(pa.BufferReader(content), *options):
            text = compute.ascii_trim_whitespace(
                compute.binary_join_element_wise(*batch.columns, "")
            )
            is_plain = compute.and_(compute.string_is_ascii(text), compute.not_equal(text, ""))
            if not compute.all(is_plain).as_py():
                return None
            at = np.arange(len(batch))
            if is_needed:
                cells = batch[0].dictionary_encode()
                chosen = np.fromiter(map(is_needed, cells.dictionary.to_pylist()), bool)
                at = at[chosen[cells.indices.to_numpy()]]
            kept.append((at + count + 2, batch.take(at)))
            if (count := count + len(batch)) >= most_rows:
                return None
    except pa.ArrowInvalid:
        return None
    return chain.from_iterable(
        zip(
            lines.tolist(),
            zip(*(each.to_pylist() for each in batch.columns), strict=True),
            strict=True,
        )
        for lines, batch in kept
    )
