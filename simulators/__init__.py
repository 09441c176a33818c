"""Simulated subjects, the papers' processes, and emulated senders."""
