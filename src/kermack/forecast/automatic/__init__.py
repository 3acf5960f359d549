"""The forecaster that needs only counts. Row t of every array here depends on the counts up to t, and no later."""
