"""Scenarios behind the REST protocol of IBPSA BOPTEST (Blum et al. 2021)."""
