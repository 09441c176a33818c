"""Serial amplifiers, one file a protocol."""
