"""The calibration certificate: one self-contained HTML file that prints well."""

from .page import write_certificates, write_report

__all__ = ["write_certificates", "write_report"]
