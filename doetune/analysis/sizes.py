"""The numbers of factors, settings and levels at which the way to a response's model changes."""

MANY_FACTORS = 30
"""Beyond so many, a search screens them with a sparse additive model."""
MODELLED_FACTORS = 100
"""Beyond so many, that model also picks those that explain a response. The others' cost grows with their square."""
SURFACE_FACTORS = 200
"""Beyond so many, no polynomial is fitted."""
FEW_LEVELS = 5
"""As many as a central composite design has. A factor run at no more is taken to act smoothly between them."""
FEW_SETTINGS = 50
"""Below so many, the intervals are wide, and a small error in their ends matters less than a quick answer."""
CHAIN_SETTINGS = 256
"""The chain factorises a matrix some hundreds of times, so it sees a random part of a longer table."""
POSTERIOR_SETTINGS = 1024
"""The functions are fitted to so many settings at most, at a cost that grows with the cube."""
