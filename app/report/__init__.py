"""Calibration certificates: one self-contained HTML file for each sensor, that prints well."""

from .page import write_certificates, write_report, write_run_report

__all__ = ["write_certificates", "write_report", "write_run_report"]
