"""What surrounds a medium and adds a ΔT(ω) to its Coulomb matrix."""
