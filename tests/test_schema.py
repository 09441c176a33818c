import json

import jsonschema
import pytest

from crc_stream.schema import schema
from tests.support import ROOT, parse_lines, run

PUBLISHED = json.loads((ROOT / "docs" / "events.schema.json").read_text())


def test_the_published_schema_is_that_of_the_types():
    assert json.loads(json.dumps(schema())) == PUBLISHED


def test_real_events_fit_it():
    options = "--json --mqtt off --speed max --duration 100 --window 64 --surrogates 3"
    events = parse_lines(run("monitor", "sim:lead-off,at=90", *options.split()).stdout)
    last_of_each = {event["type"]: event for event in events}
    assert {"beat", "breath", "window", "significance", "alarm", "status"} <= last_of_each.keys()
    validator = jsonschema.Draft202012Validator(PUBLISHED)
    for event in last_of_each.values():
        validator.validate(event)
    with pytest.raises(jsonschema.ValidationError):
        validator.validate(last_of_each["beat"] | {"label": "odd"})
