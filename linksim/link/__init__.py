"""The SimPy medium, the two nodes with their radios, the tally and the slot records."""
