"""Recordings, one file a format."""
