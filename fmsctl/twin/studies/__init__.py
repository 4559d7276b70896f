"""Questions that are answered by running ahead: forecasts, comparisons and what-if plans."""
