"""The nouns: a problem, its region, and a design. Each is valid on construction."""
