"""Observables: spectra, modes, pulses and fields. Each is a drive and a reading of the solution."""
