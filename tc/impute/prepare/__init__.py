"""What is found out about the data before it is predicted: sentinels, outliers, kinds, relations and structure."""
