"""Where events go: MQTT, JSON Lines, LSL, recordings, tables and reports."""
