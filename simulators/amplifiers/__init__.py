"""Amplifiers emulated byte for byte on a pseudo-terminal, one file a protocol."""
