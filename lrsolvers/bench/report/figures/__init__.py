"""The figures of the reports and of ``lr.plot``."""
