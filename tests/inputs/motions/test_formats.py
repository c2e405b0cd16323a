"""The samples here are made up, in the layout of each format."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import uqbridge as uq
from tests.helpers import mangled, save_workbook
from uqbridge.base import limits

GAL = np.array([12.0, -250.5, 125.25, -102.125, 100.0, 8.5, -1.0, 101.375, 6.5, 0.0])


def block(values, form, across):
    return "".join(
        "".join(format(v, form) for v in values[k : k + across]) + "\n" for k in range(0, len(values), across)
    )


def header(size, fill, **values):
    return [values.get(f"at{position}", fill) for position in range(1, size + 1)]


def csmip(number, direction):
    return (
        f"Corrected accelerogram   1-A-1   Chan  {number}:  {direction}   from\nUncorrected Accelerogram Data\n"
        "A Quake\n1 May\n1-A-1\nStation No. 1\nA Place\nChan\nPeak acceleration =  -250.500    cm/sec/sec\n"
        f"  10 points of accel data equally spaced at  .010 sec, in cm/sec2. (8f10.6)\n{block(GAL, '10.5f', 8)}"
        f"  10 points of veloc data equally spaced at  .010 sec, in cm/sec.  (8f10.7)\n{block(GAL / 9, '10.5f', 8)}"
        "/&  ---  End of data  ---\n"
    )


FILES = {
    "peer": "PEER\nQuake, 1/1/2001, Place, 90\nACCELERATION IN UNITS OF G\n"
    f"NPTS= 10, DT= .0100 SEC\n{block(GAL / 980.665, '15.7E', 5)}",
    "esm": "EVENT_NAME: Quake\nSTATION_CODE: ABC\nSAMPLING_INTERVAL_S: 0.010\nNDATA: 10\nSTREAM: HNE\nUNITS: cm/s^2\n"
    f"PGA_CM/S^2: -250.5\nDATA_TYPE: ACCELERATION\n{block(GAL, '.6f', 1)}",
    "itaca": "Station Code / Name : 1 / Place\nOrientation : NS\nTime Increment (s) : 0.01\nNumber of Data : 10\n"
    f"PGA (m/s/s) : 2.505\nAccelaration time series in m/s/s\n{block(GAL / 100, '14.7E', 5)}",
    "csmip": csmip(1, "90 Deg"),
    "cosmos": "Corrected acceleration    (Format v01.20 with 13 text lines)\nRecord of Quake\nStatn No: 1 Code:AB\n"
    f" 100 Integer-header values follow on  10 lines, Format= (10I8)\n{block(header(100, -999, at54=90), '8d', 10)}"
    " 100 Real-header values follow on  20 lines, Format= (5F15.6)\n"
    f"{block(header(100, -999.0, at62=10.0, at64=-250.5), '15.6f', 5)}   1 Comment line(s) follow\n| none\n"
    f"  10 acceleration pts, approx 0 secs, units=cm/sec2(04),Format=(1E15.6)\n{block(GAL, '15.6E', 1)}End-of-data\n",
    "knet": "Origin Time       2001/01/01 00:00:00\nStation Code      ABC001\nSampling Freq(Hz) 100Hz\n"
    "Duration Time(s)  0.1\nDir.              4\nScale Factor      2000(gal)/16000\nMax. Acc. (gal)   250.500\nMemo.\n"
    + "".join(" ".join(f"{int(8 * v) + 700:8d}" for v in row) + " \n" for row in (GAL[:8], GAL[8:])),
    "smc": "2 CORRECTED ACCELEROGRAM\n*\nABC\n 2001 Quake\nMoment Mag= 6.1\nstation = Place component= 90\n" + "*\n" * 5
    + block(header(48, -32768, at13=90, at16=1, at17=10), "10d", 8)
    + block(header(50, 1.7e38, at2=100.0, at30=125.25, at32=-250.5), "15.7E", 5)
    + f"| none\n{block(GAL, '10.4f', 8)}",
}  # fmt: skip


def read(folder, text, name="record.txt", **keys):
    (folder / name).write_text(text)
    return uq.load_records(folder / name, **keys)


@pytest.mark.parametrize("kind", FILES)
def test_each_format_is_recognised_by_its_content(tmp_path, kind):
    (record,) = read(tmp_path, FILES[kind])
    assert (record.dt, record.vertical) == (0.01, False)
    assert record.acceleration == pytest.approx(GAL / 980.665)


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_file_is_right_or_refused(tmp_path_factory, kind, data):
    try:
        (record,) = read(tmp_path_factory.getbasetemp(), data.draw(mangled(FILES[kind])))
    except uq.InputError:
        return
    assert record.dt == 0.01
    assert record.acceleration == pytest.approx(GAL / 980.665)


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("esm", "ACCELERATION", "VELOCITY", "acceleration file"),
        ("esm", "ACCELERATION", "ACCELERATION RESPONSE SPECTRUM", "acceleration file"),
        ("esm", "SAMPLING_INTERVAL_S: 0.010", "SAMPLING_INTERVAL_S:", "SAMPLING_INTERVAL_S"),
        ("esm", "cm/s^2", "counts", "not a unit"),
        ("esm", "-250.5\n", "-2.505\n", "header's peak"),
        ("itaca", "Accelaration time series in m/s/s", "Velocity time series in m/s", "acceleration file"),
        ("cosmos", "Corrected acceleration", "Displacement data", "acceleration file"),
        ("cosmos", "      10.000000", "    -999.000000", "time step"),
        ("smc", "2 CORRECTED ACCELEROGRAM", "3 VELOCITY", "acceleration file"),
        ("knet", "0.1\n", "0.2\n", "promises 20"),
        ("csmip", "  10 points of accel", "  11 points of accel", "promises 11"),
    ],
)
def test_files_that_must_not_be_read_are_refused_with_the_cause(tmp_path, kind, old, new, message):
    with pytest.raises(uq.InputError, match=message):
        read(tmp_path, FILES[kind].replace(old, new))


def test_channels_pair_up_and_verticals_and_boreholes_stand_apart(tmp_path):
    (tmp_path / "a.V2").write_text(csmip(1, "90 Deg") + csmip(2, "Up") + csmip(3, "360 Deg").replace(" 12.0", " 13.0"))
    for number, extension in enumerate(["NS1", "EW1", "UD1", "NS2", "EW2", "UD2"], start=1):
        text = FILES["knet"].replace("Dir.              4", f"Dir. {number}").replace("796", f"79{number}")
        (tmp_path / f"b.{extension}").write_text(text)
    (tmp_path / "notes.txt").touch()
    with pytest.warns(uq.UqbridgeWarning, match="notes.txt"):
        motions = uq.select_motions(uq.load_records(tmp_path), directions=2, orientation="listed")
    pairs = [[record.name for record in motion.components] for motion in motions]
    assert pairs == [["a_ch1", "a_ch3"], ["b.EW1", "b.NS1"], ["b.EW2", "b.NS2"]]


def test_a_flatfile_pairs_plain_files(tmp_path):
    for name, peak in (("east", 0.1), ("north", 0.2)):
        (tmp_path / f"{name}.txt").write_text(f"0 0\n0.01 {peak}\n0.02 0\n")
    rows = [["File", "Event", "Station", "Mw", "Rrup (km)"], *([n, "Q", "S", 6.5, 12] for n in ("EAST.txt", "north"))]
    save_workbook(tmp_path / "flat.xlsx", rows)
    (motion,) = uq.select_motions(uq.load_records(".", relative_to=tmp_path, flatfile="flat.xlsx"), directions=2)
    assert (motion.partner.name, motion.record.magnitude, motion.record.distance) == ("north", 6.5, 12)


def test_a_record_beyond_the_limit_is_refused_before_it_is_read(tmp_path):
    with pytest.raises(uq.InputError, match="pass the limit"):
        read(tmp_path, FILES["peer"].replace("NPTS= 10", f"NPTS= {limits.RECORD_SAMPLES + 1}"))
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(uq.InputError, match="bytes pass the limit"):
        uq.load_records(tmp_path / "huge")


@pytest.mark.reference
def test_every_real_file(reference_data):
    expected = pd.read_csv(reference_data / "record-formats/expected.csv", keep_default_na=False)
    assert len(expected) == 22
    for row in expected.itertuples():
        records = uq.load_records(
            reference_data / "record-formats" / row.file, dt=0.02 if "single" in row.file else None
        )
        record = records[row.channel - 1]
        assert (record.dt, len(record.acceleration), len(records)) == (
            row.dt_s,
            row.npts,
            sum(expected.file == row.file),
        )
        assert record.pga == pytest.approx(row.pga_g, rel=1e-5)
        assert record.vertical == row.component.upper().endswith(("UP", "BNZ"))


@pytest.mark.reference
@pytest.mark.parametrize("flatfile", ["index.csv", "fema-p695-far-field/peer-search-results.csv"])
def test_real_flatfiles(reference_data, flatfile):
    first, second = uq.load_records("fema*/RSN953*", relative_to=reference_data / "records", flatfile=flatfile)
    assert (first.event, first.magnitude, first.distance, first.vs30) == ("Northridge-01 1994", 6.69, 17.15, 355.81)
    assert first.station == second.station == "Beverly Hills - 14145 Mulhol"
