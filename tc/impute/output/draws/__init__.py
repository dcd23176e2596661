"""Random draws of the holes, for multiple imputation."""
