import pytest

from crc_stream.drivers.channels import choose, listing, resp_sensor
from crc_stream.errors import InputError
from crc_stream.sources import SourceOptions


def chosen(labels, **options):
    found = choose(labels, SourceOptions(**options), "here")
    return tuple(labels[found[s]] if s in found else None for s in ("ecg", "resp"))


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["ECG, X, RSPEC-R", "PPG, X, RSPEC-R", "RSP, X, RSPEC-R"], (0, 2)),
        (["RESP", "PLETH", "V", "AVR", " II"], (4, 0)),
        (["ECG_Rate", "ECG_R_Peaks", "ECG_Raw", "Resp Rate", "Response", "RSP_Raw"], (2, 5)),
        (["Resp nasal", "CO2", "Thorax", "Chest ECG"], (3, 2)),
        (["Blood flow", "Lead I (mV)", "Débit"], (1, 2)),
    ],
)
def test_finds_the_waveforms_by_name(labels, expected):
    assert chosen(labels) == tuple(labels[i] for i in expected)


@pytest.mark.parametrize("wanted", ["2", "in b (mV)", "IN_B", "In B"])
def test_takes_a_number_or_a_loosely_spelled_label(wanted):
    assert chosen(["In A (mV)", "In B (mV)"], ecg=wanted) == ("In B (mV)", None)


def test_what_the_user_chose_is_not_also_found_by_name():
    assert chosen(["ECG 1", "ECG 2"], resp="1") == ("ECG 2", "ECG 1")


def test_a_signal_can_be_left_out():
    assert chosen(["ECG", "Resp"], ecg="none") == (None, "Resp")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no channel named as ECG or respiration. It has 1 'A', 2 'B', 3 'B'"),
        ({"ecg": "4"}, "no channel '4'"),
        ({"ecg": "b"}, "numbers 2 and 3"),
        ({"ecg": "1", "resp": "A"}, "the same channel"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        chosen(["A", "B", "B"], **options)


def test_a_listing_is_short_and_obeys_no_escape_codes():
    text = listing(["\x1b[2J" * 500] * 4000)
    assert "\x1b" not in text
    assert len(text) < 10_000


@pytest.mark.parametrize(
    ("label", "unit", "sensor"),
    [
        ("RESP", "Ohm", "volume"),
        ("Airflow", "", "flow"),
        ("Resp", "L/min", "flow"),
        ("Resp", "L/s.s", "volume"),
        ("VolumeResp", "", "volume"),
        ("etCO₂", "mmHg", "co2"),
    ],
)
def test_the_sensor_shows_in_the_label_or_unit(label, unit, sensor):
    assert resp_sensor(label, unit) == sensor
