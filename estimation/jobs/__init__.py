"""Unattended work: re-estimating when data arrive, and over past windows."""
