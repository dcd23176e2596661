"""The contest of the plain answers with the fit, and their trial of suspected outliers."""
