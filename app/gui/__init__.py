"""The desktop application. Qt is imported here and nowhere else."""
