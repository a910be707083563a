"""Keithley sources, voltmeters and scanners."""
