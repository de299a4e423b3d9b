"""What `pathloom doctor` checks."""
