"""The JSON Schema of the events: `python -m crc_stream.schema > docs/events.schema.json`."""

import json
from typing import Any

import msgspec

from .events import AnyEvent


def schema() -> dict[str, Any]:
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": "crc-stream event"} | msgspec.json.schema(AnyEvent)


if __name__ == "__main__":
    print(json.dumps(schema(), indent=1))
