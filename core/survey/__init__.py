"""Tables as laboratories and cadastres deliver them, turned into clean arrays."""
