"""The coupling indices, as pure functions on arrays."""
