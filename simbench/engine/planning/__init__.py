"""From a study to its series: the grid, each estimator's graph, and what keys its rows."""
