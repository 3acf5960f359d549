"""Results to charts, tables and the HTML report."""
