"""The tensor core: observations, models and solvers. It knows no column, date or file."""
