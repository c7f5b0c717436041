import csv

import numpy as np
import pytest

from napari_dwlp._pipeline.inspection.spreadsheet import as_text, write_csv


@pytest.mark.parametrize(
    "name", ["=A1", "+1", "-1", "@a", "\t=1", " =1", "007", "1e5", "1-2", "MARCH1", "Sep 7", "True"]
)
def test_a_name_that_a_spreadsheet_would_convert_is_marked_as_text(name):
    assert as_text(name) == f"'{name}"


@pytest.mark.parametrize("name", ["cells", "Zürich 3", "細胞", "marker", "a=b"])
def test_an_ordinary_name_is_left_alone(name):
    assert as_text(name) == name


def test_numbers_are_bare_and_exact_and_text_is_quoted(tmp_path):
    columns = [
        ("-z", np.array([2**63 + 1, 0], np.uint64)),
        ("before", np.array([0.1, np.nan], np.float32)),
    ]
    write_csv(tmp_path / "t.csv", 'é; "a",b', columns, lambda *_: None)
    assert (tmp_path / "t.csv").read_bytes().decode().split("\r\n") == [
        '\ufeff"layer","\'-z","before"',
        '"é; ""a"",b",9223372036854775809,0.1',
        '"é; ""a"",b",0,""',
        "",
    ]


def test_a_long_table_is_whole_and_a_cancelled_one_leaves_the_old_file(tmp_path):
    def cancel(done, total):
        if done:
            raise KeyboardInterrupt

    path, columns = tmp_path / "t.csv", [("row", np.arange(50_000))]
    write_csv(path, "first", columns, lambda *_: None)
    with pytest.raises(KeyboardInterrupt):
        write_csv(path, "second", columns, cancel)
    with path.open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file))[1:] == [["first", str(row)] for row in range(50_000)]
    assert list(tmp_path.iterdir()) == [path]
