"""Data that the predictors were not fitted to: windows of long or later data, and the check for drift."""
