"""Models that are bound to a coded region, as the general engine and its checker see them."""
