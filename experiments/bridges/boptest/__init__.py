"""Scenarios behind the REST protocol of IBPSA BOPTEST."""
