"""The live edge: threads and clocks that carry sources through monitors to outputs."""
