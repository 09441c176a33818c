"""Byte-exact amplifier emulators on pseudo-terminals."""
