"""Arrays in, arrays out: networks, partitions and the engine."""
