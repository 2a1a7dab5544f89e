"""Reports: from the results table to findings, figures and pages."""
