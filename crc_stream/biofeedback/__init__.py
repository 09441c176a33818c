"""Paced breathing and resonance assessment."""
