"""Units, each as its size in atomic units (CODATA 2018): ``3.6 * EV`` is in hartree and ``omega / EV`` in eV."""

EV = 1 / 27.211386245988
ANGSTROM = 1 / 0.529177210903
NANOMETRE = 10 * ANGSTROM
FEMTOSECOND = 1 / 0.024188843265857
SPEED_OF_LIGHT = 137.035999084
KELVIN = 3.166811563e-6  # as an energy, k_B·T
DEBYE = 0.393430269
TESLA = 1 / 2.35051756758e5  # as an electron's cyclotron frequency
