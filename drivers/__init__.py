"""Sources of real signals: LSL, serial amplifiers and recordings."""
