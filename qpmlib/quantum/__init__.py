"""Quantum emitters beside a medium: their rates, and their master equations."""
