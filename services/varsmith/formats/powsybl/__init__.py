"""The formats that are read through pypowsybl, whose one model (IIDM) they all become."""
