"""Reports: from the results table to answers, figures and pages."""
