"""Terminal screens. They draw events and nothing else."""
