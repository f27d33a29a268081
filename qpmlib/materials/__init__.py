"""What a substance does: ε(ω), α(ω), their oscillator fits, and the tables of parameters."""
