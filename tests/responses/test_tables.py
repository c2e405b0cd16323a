import pytest
import xarray as xr

import uqbridge as uq
from tests.helpers import save_workbook

ROWS = [
    ["record", "im", "edp"],
    ["Düzce", 0.25, 0.01],
    ["Düzce", 0.5, 0.035],
    ["Kobe", 0.25, 0.015],
    ["Kobe", 1.5, 0.04],
]
PLAIN = "".join(",".join(map(str, row)) + "\n" for row in ROWS)


def read(path):
    return uq.read_responses(path, threshold=0.03).drop_vars(["demand", "limit_state_demand"])


@pytest.fixture
def reference(tmp_path):
    (tmp_path / "plain.csv").write_text(PLAIN, encoding="utf-8")
    return read(tmp_path / "plain.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").replace("record", "Record").replace("edp", "EDP"),
        "Results, May\n\n" + PLAIN.replace(",", " , ").replace("\n", "\n,,\n"),
    ],
)
def test_saved_variants_of_a_table_read_alike(tmp_path, reference, text, encoding):
    (tmp_path / "saved.csv").write_bytes(text.encode(encoding))
    xr.testing.assert_equal(read(tmp_path / "saved.csv"), reference)


def test_a_workbook_reads_alike_unless_it_has_two_tables(tmp_path, reference):
    xr.testing.assert_equal(read(save_workbook(tmp_path / "one.xlsx", [["A title"], [], *ROWS])), reference)
    with pytest.raises(uq.InputError, match="2 sheets"):
        read(save_workbook(tmp_path / "two.xlsx", ROWS, ROWS))
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "one.xlsx").read_bytes()[:900])
    with pytest.raises(uq.InputError, match="damaged workbook"):
        read(tmp_path / "cut.xlsx")


def test_a_study_beyond_the_limit_is_refused_before_its_samples_are_drawn(tmp_path):
    (tmp_path / "study.toml").write_text(
        '[structure]\nmodel = "scc"\n[analysis]\nsamples = 900000\n', encoding="utf-16"
    )
    with pytest.raises(uq.InputError, match="analyses pass the limit"):
        uq.load_study(tmp_path / "study.toml").check()


def test_one_name_typed_two_ways_is_pointed_out(tmp_path):
    (tmp_path / "table.csv").write_text(PLAIN.replace("Kobe", "kobe", 1), encoding="utf-8")
    with pytest.warns(uq.UqbridgeWarning, match="count as two names"):
        read(tmp_path / "table.csv")


def test_a_stray_quotation_mark_cannot_swallow_rows(tmp_path):
    (tmp_path / "table.csv").write_text(PLAIN.replace("edp", "edp,note").replace("0.035", '0.035,"'), encoding="utf-8")
    with pytest.raises(uq.InputError, match="line 3: a quotation mark"):
        read(tmp_path / "table.csv")


def test_a_workbooks_table_may_start_in_any_column(tmp_path):
    curve = uq.read_hazard(save_workbook(tmp_path / "curve.xlsx", [[None, 0.1, 1e-2], [None, 1.0, 1e-4]]))
    assert curve.rates.tolist() == [1e-2, 1e-4]


def test_a_name_with_a_space_and_digits_leaves_the_commas_as_delimiters(tmp_path):
    (tmp_path / "table.csv").write_text("sample,record,event,capacity\n1,0,event 0,0.5\n1,1,event 1,0.75\n")
    responses = uq.read_responses(tmp_path / "table.csv")
    assert responses["event"].values.tolist() == ["event 0", "event 1"]
    assert responses["failure_lower"].values.tolist() == [[0.5, 0.75]]


def test_a_record_that_a_table_holds_twice_is_noticed(tmp_path):
    levels = [0.2, 0.4, 0.8, 1.6]
    rows = [f"{name},{im},{im * factor}" for name, factor in {"a": 1, "b": 1.5, "copy": 1}.items() for im in levels]
    (tmp_path / "table.csv").write_text("\n".join(["record,im,edp", *rows, ""]))
    with pytest.warns(uq.UqbridgeWarning, match="same results: a and copy\\. "):
        uq.read_responses(tmp_path / "table.csv", threshold=1.0)
