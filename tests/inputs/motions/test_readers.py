import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uqbridge as uq

VALUES = [0.01, -0.25, 0.125, -0.002, 0.0]
AT2 = """PEER NGA STRONG MOTION DATABASE RECORD
Somewhere, Else, 1/17/1994, Bridge - North End, 90
ACCELERATION TIME SERIES IN UNITS OF G
NPTS=      5, DT=   .0100 SEC,
   .1000000E-01  -.2500000E+00   .1250000E+00-.2000000E-02
   .0000000E+00
"""
COLUMNS = "time,acc (g)\n" + "".join(f"{0.01 * index:.2f},{value}\n" for index, value in enumerate(VALUES))


def read(folder, text, encoding="utf-8", **keys):
    (folder / "record.txt").write_bytes(text.encode(encoding))
    return uq.load_records(folder / "record.txt", **keys)[0]


def test_at2_with_run_together_fields(tmp_path):
    record = read(tmp_path, AT2)
    assert (record.dt, record.acceleration.tolist()) == (0.01, VALUES)
    assert (record.event, record.station) == ("Somewhere, Else, 1/17/1994", "Bridge - North End")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        COLUMNS.replace("\n", "\r\n"),
        COLUMNS.replace(",", ";").replace(".", ","),
        COLUMNS.replace(",", " ").replace(".", ","),
        "Düzce, east\n\n" + COLUMNS.replace(",", "\t"),
        COLUMNS.replace("(g)", "(g)\ndt,0.01"),
        "1999 Düzce earthquake\n" + COLUMNS,
    ],
)
def test_saved_variants_read_alike(tmp_path, text, encoding):
    record = read(tmp_path, text, encoding)
    assert (record.dt, record.acceleration.tolist()) == (0.01, VALUES)


def test_units(tmp_path):
    assert read(tmp_path, COLUMNS.replace("(g)", "[cm/s^2]")).pga == pytest.approx(0.25 / 980.665)
    assert read(tmp_path, "1\n-2\n", dt=0.02, units="m/s2").pga == pytest.approx(2 / 9.80665)
    with pytest.warns(uq.UqbridgeWarning, match="g is assumed"):
        assert read(tmp_path, "0.1\n-0.2\n", dt=0.02).pga == 0.2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AT2[:-16], "promises 5 samples but the file holds 4"),
        (AT2[:-5], "truncated"),
        (AT2.replace("ACCELERATION", "VELOCITY"), "acceleration file"),
        (AT2.replace("OF G", "OF FURLONGS"), "not a unit"),
        ("0.1\n0.2\n", "no time step"),
        ("0 100\n0.01 -300\n", "peak would be 300 g"),
        (COLUMNS.replace("0.02,0.125\n", ""), "line 4: the first column is not evenly"),
        (COLUMNS.replace("0.125", "n/a"), "line 4, column 2"),
        (COLUMNS.replace("0.00,0.01", "0.0O,0.01"), "line 2"),
        *((COLUMNS.replace("0.00,0.01", f"{cell},0.01"), "line 2") for cell in ("NaN", "", "#DIV/0!", "about 0")),
        ("", "no columns of numbers"),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, text, message):
    with pytest.raises(uq.InputError, match=rf"record\.txt: .*{message}"):
        read(tmp_path, text)


@given(st.integers(0, len(AT2)))
def test_a_cut_file_is_right_or_refused(tmp_path_factory, length):
    try:
        record = read(tmp_path_factory.mktemp("cut"), AT2[:length])
    except uq.InputError:
        return
    assert record.acceleration.tolist() == VALUES


@pytest.mark.reference
def test_real_files_pair_up_by_event_and_station(reference_data):
    motions = uq.select_motions(uq.load_records(reference_data / "records/fema-p695-far-field"))
    assert [motion.record.name.split("_")[0] for motion in motions] == [m.partner.name.split("_")[0] for m in motions]
    assert (len(motions), len(np.unique([motion.record.event for motion in motions]))) == (44, 14)


@pytest.mark.parametrize("line", ["dt=0.005 seconds", "dt = 0.005 s, units g", "Time step (s): 0.005", "dt = 5 ms"])
def test_a_headers_time_step_wins_over_the_one_given(tmp_path, line):
    assert read(tmp_path, f"{line}\nacc\n0.1\n-0.2\n0.05\n", dt=0.02).dt == 0.005


def test_a_peaks_units_are_not_the_samples_and_a_spectrum_is_no_record(tmp_path):
    record = read(tmp_path, "Peak acceleration (g): 0.025\nComponent: UP\n" + COLUMNS.replace("(g)", "(m/s2)"))
    assert (record.pga, record.vertical) == (pytest.approx(0.25 / 9.80665), True)
    for text in ("Acceleration response spectrum\n" + COLUMNS, COLUMNS.replace("time", "Period (s)")):
        with pytest.raises(uq.InputError, match="acceleration file"):
            read(tmp_path, text)
