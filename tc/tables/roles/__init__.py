"""Which columns or variables are the time, the labels and the values, and the tensor that they make."""
