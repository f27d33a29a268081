"""What surrounds a medium."""


class Environment:
    """The ΔT(ω) that surroundings add to a medium's Coulomb matrix."""
