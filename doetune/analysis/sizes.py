"""The numbers of settings and levels at which the way to a response's shares changes."""

FEW_LEVELS = 5
"""As many as a central composite design has. A factor run at no more is taken to act smoothly between them."""
FEW_SETTINGS = 50
"""Below so many, the intervals are wide, and a small error in their ends matters less than a quick answer."""
CHAIN_SETTINGS = 256
"""The chain factorises a matrix some hundreds of times, so it sees a random part of a longer table."""
POSTERIOR_SETTINGS = 1024
"""The functions are fitted to so many settings at most, at a cost that grows with the cube."""
