"""Files of case counts to arrays."""
