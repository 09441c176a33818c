"""Online detection: R peaks, inspiration onsets, signal quality and beat correction."""
