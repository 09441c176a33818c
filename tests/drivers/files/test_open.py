import gzip
import os

import numpy as np
import pytest
import soundfile

from crc_stream.errors import InputError
from crc_stream.signals import Chunk
from crc_stream.sources import Notice
from tests.drivers.files.saved import read, save_edf, save_text, save_wfdb, signals
from tests.io.workbooks import save_ods, save_xlsx

JUNK = np.random.default_rng(0).bytes(5000)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "There is no file"),
        (lambda path: path.mkdir(), "is a folder"),
        (os.mkfifo, "is a pipe"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_bytes(JUNK), "unknown format"),
        (lambda path: path.write_text("Dear reader,\nhello.\n"), "no rows of numbers"),
        (lambda path: path.write_text("ecg\n" + "1" * 2**21), "longer than the limit"),
        (lambda path: path.write_text(("1," * 5000 + "\n") * 9), "more columns than the limit"),
        (lambda path: path.write_text("# x\n" * 10_500 + "1,2\n" * 9), "10000 header lines"),
        (lambda path: save_text(path, "t (ns),ecg", range(99), range(99)), "limit is 200000 Hz"),
    ],
)
def test_what_is_no_recording_is_refused_plainly(tmp_path, make, message):
    make(tmp_path / "a.csv")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize("name", ["a.hea", "a.EDF", "a.bdf", "a.acq", "a.xdf", "a_physio.tsv.gz"])
@pytest.mark.parametrize("content", [JUNK, b"hello\n", bytes(5000)], ids=["junk", "text", "zeros"])
def test_a_file_that_belies_its_name_is_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("header", "message"),
    [("a 99999999 250\n", "limit is 4096"), ("#" * 2**24 + "\n", "limit is 16 MiB")],
    ids=["channels", "size"],
)
def test_a_wfdb_header_past_the_limits_is_refused(tmp_path, header, message):
    (tmp_path / "a.hea").write_text(header)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.hea")


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_edf_is_known_by_its_content(tmp_path, name):
    path = save_edf(tmp_path / name, {"ECG": (signals(20)[1], 250)})
    assert read(path.rename(tmp_path / "a.rec")).source.duration_s == 20


def test_batches_hold_both_signals_over_one_stretch_and_reading_starts_over(tmp_path):
    _, ecg, resp = (np.tile(x, 4) for x in signals(20))
    got = read(save_wfdb(tmp_path / "a.hea", {"ECG": ecg, "RESP": resp[::5]}, 50, [5, 1]))
    for batches in (got.batches, got.source.read()):
        spans = [[(c.t, c.end_t) for c in batch if isinstance(c, Chunk)] for batch in batches]
        assert spans == [2 * [span] for span in [(0, 30), (30, 60), (60, 80)]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.adicht", JUNK, "a LabChart file.*export it as MATLAB"),
        ("a.set", b"MATLAB 5.0 MAT-file" + JUNK, "EEGLAB.*EDF"),
        ("a.bin", b"\x89HDF" + JUNK, "an HDF5 file.*CSV"),
        ("a.json", b"[1,\n2,\n3]", "JSON"),
        ("a.wav.gz", gzip.compress(b"RIFF0000WAVE"), "Unpack"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named_with_the_way_out(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)


def test_wav_channels_go_by_the_files_name_or_by_number(tmp_path):
    _, ecg, resp = signals(20)
    soundfile.write(path := tmp_path / "ECG_I.wav", ecg, 250, "DOUBLE")
    np.testing.assert_array_equal(read(path).samples(), ecg)
    soundfile.write(path, np.column_stack([resp, ecg]), 250, "DOUBLE")
    with pytest.raises(InputError, match="2 'channel 2'"):
        read(path)
    path.write_bytes(path.read_bytes()[:-4000])
    got = read(path, ecg="2", resp="1")
    np.testing.assert_array_equal(got.samples("resp"), resp[:4750])
    assert "cut off or damaged at 19.0 s" in got.notices


def test_a_wav_header_that_was_never_completed_is_named(tmp_path):
    soundfile.write(path := tmp_path / "ECG.wav", signals(20)[1] / 10, 250, "PCM_16")
    whole = path.read_bytes()
    path.write_bytes(whole[:40] + (2000).to_bytes(4, "little") + whole[44:])
    assert "bytes beside the 4.0 s" in read(path).notices
    path.write_bytes(whole[:40] + bytes(4) + whole[44:])
    with pytest.raises(InputError, match="states no samples"):
        read(path)


@pytest.mark.parametrize(("save", "name"), [(save_xlsx, "a.xlsx"), (save_ods, "a.ods")])
def test_a_spreadsheet_is_a_recording(tmp_path, save, name):
    t, ecg, resp = (x[:500] for x in signals(20))
    rows = [["Subject", 3], ["Time (s)", "ECG", "Resp"], *np.column_stack([t, ecg, resp]).tolist()]
    got = read(save(tmp_path / name, Data=rows))
    np.testing.assert_array_equal([got.samples("ecg"), got.samples("resp")], [ecg, resp])
    assert (got.rate(), got.notices) == (250, "")


@pytest.mark.parametrize(
    ("options", "lack", "advice"),
    [
        ({}, "no channel named as respiration", "Choose one with --resp"),
        ({"resp": "ecg"}, "its ECG channel taken by --resp", "give --resp-from-ecg"),
    ],
)
def test_a_signal_without_a_channel_is_named_with_the_cause(tmp_path, options, lack, advice):
    path = save_edf(tmp_path / "a.edf", {"ECG": (signals(20)[1], 250)})
    (notice,) = read(path, **options).of(Notice)
    assert lack in notice.text
    assert advice in notice.text
